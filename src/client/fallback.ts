import { checkOptions, configuredUrl, invalidConfig, is } from '../errors/index.js';
import type { AddressPolicy } from '../network/index.js';

/** Checks the `fallback` option. Gives its URL as the service spells its `iss`: with a final slash. */
export function checkFallback(
  option: { url: string } | undefined,
  policy: AddressPolicy,
): { url: string } | undefined {
  if (option === undefined) return undefined;
  checkOptions(option, { url: is.checkedLater }, 'fallback');
  const url = configuredUrl('fallback.url', option.url, 'https://indielogin.com/');
  if (url.href.includes('?')) {
    throw invalidConfig('fallback.url', "give the service's base URL, with no query.");
  }
  try {
    policy.checkEndpoint(url, 'Checking the fallback');
  } catch {
    throw invalidConfig(
      'fallback.url',
      'give a public https URL, or list its host in `network.privateHosts`.',
    );
  }
  return { url: url.href.endsWith('/') ? url.href : `${url.href}/` };
}

import { isToken, type AddressPolicy } from '../../client/index.js';
import { checkOptions, configuredUrl, invalidConfig, is } from '../../errors/index.js';
import type { ResourceServerOptions } from '../settings/options.js';

/** Checks the option at start-up, all but its `me`. */
export function checkResourceServer(server: ResourceServerOptions, policy: AddressPolicy): void {
  checkOptions(
    server,
    {
      me: is.checkedLater,
      introspectionEndpoint: is.checkedLater,
      introspectionToken: [isToken, 'a token: visible ASCII with no spaces'],
      introspectionBasic: is.checkedLater,
      tokenEndpoint: is.checkedLater,
    },
    'resourceServer',
  );
  if ((server.introspectionEndpoint === undefined) === (server.tokenEndpoint === undefined)) {
    throw invalidConfig(
      'resourceServer',
      'give one of `introspectionEndpoint` and `tokenEndpoint`.',
    );
  }
  checkCredential(server);

  const name =
    server.introspectionEndpoint === undefined ? 'tokenEndpoint' : 'introspectionEndpoint';
  const option = `resourceServer.${name}`;
  const url = configuredUrl(option, server[name], 'https://auth.example/introspect');
  try {
    policy.checkEndpoint(url, 'Checking the token');
  } catch {
    throw invalidConfig(option, 'use a public https URL, or list its host in `privateHosts`.');
  }
}

function checkCredential(server: ResourceServerOptions): void {
  for (const name of ['introspectionToken', 'introspectionBasic'] as const) {
    if (server[name] !== undefined && !server.introspectionEndpoint) {
      throw invalidConfig(`resourceServer.${name}`, 'use it with `introspectionEndpoint`.');
    }
  }
  const basic = server.introspectionBasic;
  if (basic === undefined) return;
  const option = 'resourceServer.introspectionBasic';
  if (server.introspectionToken) {
    throw invalidConfig(option, 'give it or `introspectionToken`, and not both.');
  }
  checkOptions(basic, { username: is.checkedLater, password: is.checkedLater }, option);
  // RFC 7617 section 2.
  if (!isLine(basic.username) || basic.username.includes(':')) {
    throw invalidConfig(`${option}.username`, 'give one line of text with no colon.');
  }
  if (!isLine(basic.password)) throw invalidConfig(`${option}.password`, 'give one line of text.');
}

function isLine(value: unknown): boolean {
  return typeof value === 'string' && /^\P{Cc}+$/u.test(value);
}

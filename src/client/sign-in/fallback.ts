import { hash } from 'node:crypto';
import {
  checkOptions,
  configuredUrl,
  IndieAuthError,
  invalidConfig,
  is,
  oneLine,
} from '../../errors/index.js';
import type { AddressPolicy } from '../../network/index.js';
import { urlsVouchedFor } from '../discovery/discovery.js';
import {
  obstacleToFallback,
  serverlessSiteOf,
  type ServerlessSite,
} from '../discovery/serverless.js';
import { newAttempt, type Attempt } from './authorization-request.js';
import {
  checkVouched,
  unconfirmed,
  unreadable,
  type Claim,
  type Confirmed,
  type DiscoverAfresh,
} from './confirmation.js';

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

/** A sign-in through the service at `url`, with the API of indielogin.com. */
export function fallbackAttempt(
  { url }: { url: string },
  site: ServerlessSite,
  request: Pick<Attempt, 'clientId' | 'redirectUri' | 'scope'>,
  policy: AddressPolicy,
): Attempt {
  const service = {
    issuer: url,
    // No site can declare an endpoint with a fragment. So an older release, which shares the store
    // and takes this for an ordinary attempt, confirms nobody by it.
    authorizationEndpoint: `${url}authorize#fallback`,
    tokenEndpoint: `${url}token`,
  };
  const fallback = { speaksFor: urlsVouchedFor(site).map(hashOf) };
  const discovery = { url: site.url, redirects: site.redirects, ...service, rels: {} };
  return newAttempt(discovery, { ...request, fallback }, policy);
}

/** An attempt may outlast the option, or come from another client that shares its storage. */
export function checkStillTrusted({ fallback, server }: Attempt, service?: { url: string }): void {
  if (!fallback || (service && service.url === server.issuer)) return;
  throw new IndieAuthError(
    'attempt_expired',
    `Checking the callback: the sign-in went through ${oneLine(server.issuer ?? '')}, which is not the \`fallback\` now`,
    'This site no longer uses the service that you signed in with. Start again.',
  );
}

/** Confirms that `me` is the site that was handed to the service, and that it still has no server. */
export async function confirmServerless(
  claim: Claim,
  discoverAfresh: DiscoverAfresh,
): Promise<Confirmed> {
  const { me, attempt } = claim;
  if (!attempt.fallback?.speaksFor.includes(hashOf(me))) {
    const advice = 'Start again with that address, if it is yours.';
    throw unconfirmed(claim, 'this sign-in is not for that address', advice);
  }
  try {
    await discoverAfresh(me);
  } catch (error) {
    const site = serverlessSiteOf(error);
    if (!site) throw unreadable(claim, obstacleToFallback(error));
    checkVouched(claim, site);
    return { server: attempt.server, rels: site.rels };
  }
  throw unconfirmed(claim, 'that page now names a server', 'Start again to sign in through it.');
}

function hashOf(url: string): string {
  return hash('sha256', url, 'base64url');
}

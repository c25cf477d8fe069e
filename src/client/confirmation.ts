import { IndieAuthError, oneLine, quote, redact } from '../errors/index.js';
import { urlsMet, type Discovery, type Server } from './discovery/discovery.js';
import type { Rels } from './page/link-list.js';
import { needsToken } from './scope.js';

/** The server that a sign-in went through. */
interface Claimant {
  server: Server;
  scope: readonly string[];
  redeemAt: string;
  vouchedFor: readonly string[];
  rels: Rels;
}

/** What the confirmed `me` itself declares. */
export interface Confirmed {
  server: Server;
  rels: Rels;
}

/** Confirms that `me` declares the server which claims it (spec 5.4). */
export async function confirm(
  me: string,
  claimant: Claimant,
  discoverAfresh: (me: string) => Promise<Discovery>,
  secrets: readonly (string | undefined)[],
): Promise<Confirmed> {
  if (claimant.vouchedFor.includes(me)) return claimant;

  const unconfirmed = (reason: string, advice: string): IndieAuthError =>
    new IndieAuthError(
      'identity_unconfirmed',
      `Confirming the identity: ${oneLine(claimant.redeemAt)} claimed ${quote(me, secrets)}, but ${reason}`,
      `Your IndieAuth server says that you are ${quote(me, secrets)}, but ${reason}. ${advice}`,
    );
  const own = await discoverAfresh(me).catch((error: unknown) => {
    if (!(error instanceof IndieAuthError) || error.code === 'overloaded') throw error;
    // A failure names the URL, which the server chose and may have put a secret in.
    const advice = redact(error.hint, secrets);
    throw unconfirmed(`its links could not be read (${error.code})`, advice);
  });
  if (!urlsVouchedFor(own).includes(me)) {
    throw unconfirmed('that address redirects through http', 'Keep every redirect on https.');
  }
  const difference = differenceFrom(claimant, own);
  if (difference) {
    throw unconfirmed(
      `that page declares another ${difference}`,
      'Give both pages the same links, or correct the profile URL in your server.',
    );
  }
  return { server: own, rels: own.rels };
}

/**
 * The URLs met in a discovery that its links speak for. Anybody on the path can write an http
 * answer, so what follows one says nothing about an https URL before it.
 */
export function urlsVouchedFor(discovery: Discovery): string[] {
  const urls = urlsMet(discovery);
  const lastHttp = urls.findLastIndex((url) => url.startsWith('http:'));
  return urls.filter((url, index) => url.startsWith('http:') || index > lastHttp);
}

function differenceFrom({ server, scope, redeemAt }: Claimant, own: Server): string | undefined {
  if (own.authorizationEndpoint !== server.authorizationEndpoint) return 'authorization endpoint';
  if (own.issuer && server.issuer && own.issuer !== server.issuer) return 'issuer';
  // The spec stops above. But the claim came from the token endpoint, and any site can name its
  // victim's authorization endpoint beside a token endpoint of its own.
  if (needsToken(scope) && own.tokenEndpoint !== redeemAt) return 'token endpoint';
  return undefined;
}

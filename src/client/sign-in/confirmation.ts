import { IndieAuthError, oneLine, quote, redact } from '../../errors/index.js';
import type { Rels } from '../../page/index.js';
import { urlsVouchedFor, type Discovery, type Server } from '../discovery/discovery.js';
import { redeemsAtTokenEndpoint, type Attempt } from './authorization-request.js';

/** A server's word that the person is `me`. */
export interface Claim {
  me: string;
  /** Its `redeemAt` is the endpoint that said so. */
  attempt: Attempt;
  /** To be kept out of errors. */
  secrets: readonly (string | undefined)[];
}

export type DiscoverAfresh = (me: string) => Promise<Discovery>;

/** What the confirmed `me` itself declares. */
export interface Confirmed {
  server: Server;
  rels: Rels;
}

/** Confirms that `me` declares the server which claims it (spec 5.4). */
export async function confirm(claim: Claim, discoverAfresh: DiscoverAfresh): Promise<Confirmed> {
  const { me, attempt } = claim;
  // These URLs declared both endpoints, so it does not matter which of them redeemed the code.
  if (attempt.vouchedFor.includes(me)) return attempt;

  const own = await discoverAfresh(me).catch((error: unknown) => {
    throw unreadable(claim, error);
  });
  checkVouched(claim, own);
  const difference = differenceFrom(attempt, own);
  if (difference) {
    throw unconfirmed(
      claim,
      `that page declares another ${difference}`,
      'Give both pages the same links, or correct the profile URL in your server.',
    );
  }
  return { server: own, rels: own.rels };
}

export function checkVouched(claim: Claim, own: Pick<Discovery, 'redirects' | 'url'>): void {
  if (urlsVouchedFor(own).includes(claim.me)) return;
  throw unconfirmed(claim, 'that address redirects through http', 'Keep every redirect on https.');
}

/** What to throw when the discovery of `me` has failed. */
export function unreadable(claim: Claim, error: unknown): unknown {
  if (!(error instanceof IndieAuthError)) return error;
  // These are the app's own troubles, and say nothing about the person.
  if (error.code === 'overloaded' || error.code === 'proxy_unavailable') return error;
  // A failure names the URL, which the server chose and may have put a secret in.
  const advice = redact(error.hint, claim.secrets);
  return unconfirmed(claim, `its links could not be read (${error.code})`, advice);
}

export function unconfirmed(claim: Claim, reason: string, advice: string): IndieAuthError {
  const { redeemAt, fallback } = claim.attempt;
  const me = quote(claim.me, claim.secrets);
  return new IndieAuthError(
    'identity_unconfirmed',
    `Confirming the identity: ${oneLine(redeemAt)} claimed ${me}, but ${reason}`,
    `${fallback ? 'The sign-in service' : 'Your IndieAuth server'} says that you are ${me}, but ${reason}. ${advice}`,
  );
}

function differenceFrom(attempt: Attempt, own: Server): string | undefined {
  const { server, redeemAt } = attempt;
  if (own.authorizationEndpoint !== server.authorizationEndpoint) return 'authorization endpoint';
  if (own.issuer && server.issuer && own.issuer !== server.issuer) return 'issuer';
  // The spec stops above. But the claim came from the token endpoint, and any site can name its
  // victim's authorization endpoint beside a token endpoint of its own.
  if (redeemsAtTokenEndpoint(attempt) && own.tokenEndpoint !== redeemAt) return 'token endpoint';
  return undefined;
}

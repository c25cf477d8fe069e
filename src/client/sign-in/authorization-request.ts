import { hash, randomBytes } from 'node:crypto';
import { IndieAuthError, oneLine } from '../../errors/index.js';
import type { AddressPolicy } from '../../network/index.js';
import type { Rels } from '../../page/index.js';
import {
  isTemporary,
  urlsMet,
  urlsVouchedFor,
  type Discovery,
  type Server,
} from '../discovery/discovery.js';
import { needsToken } from '../values/scope.js';
import { canonicalMe } from '../values/urls.js';

const ATTEMPT_MS = 10 * 60_000;
/** Anybody can have an attempt stored, so their site must not decide what it weighs. */
const MAX_ATTEMPT_BYTES = 8000;

/** A sign-in under way. Plain JSON that holds a secret: keep it on the server, and use it once. */
export interface Attempt {
  state: string;
  codeVerifier: string;
  clientId: string;
  redirectUri: string;
  scope: string[];
  /** The `me` that was sent as a hint. It is not yet anybody's identity. */
  me: string;
  server: Server;
  /** The endpoint that will redeem the code. */
  redeemAt: string;
  /**
   * The URLs that discovery showed to declare this server, and the rels that they share. Both are
   * empty when they would be too large, and `me` is then discovered afresh.
   */
  vouchedFor: string[];
  rels: Rels;
  /** Set when `server` is the fallback service: hashes of the URLs that it may speak for. */
  fallback?: { speaksFor: string[] };
  /** Milliseconds since the epoch. */
  expiresAt: number;
}

export function newAttempt(
  discovery: Discovery,
  request: Pick<Attempt, 'clientId' | 'redirectUri' | 'scope' | 'fallback'>,
  policy: AddressPolicy,
): Attempt {
  const { url: _url, redirects: _redirects, rels, ...server } = discovery;
  const isProfileUrl = (url: string): boolean => canonicalMe(url, policy) !== undefined;
  return withinSize({
    state: randomBytes(32).toString('base64url'),
    codeVerifier: randomBytes(32).toString('base64url'),
    ...request,
    me: permanentUrls(discovery).findLast(isProfileUrl) ?? discovery.url,
    server,
    redeemAt:
      needsToken(request.scope) || request.fallback
        ? tokenEndpointOf(discovery, policy)
        : server.authorizationEndpoint,
    vouchedFor: request.fallback ? [] : urlsVouchedFor(discovery).filter(isProfileUrl),
    rels,
    expiresAt: Date.now() + ATTEMPT_MS,
  });
}

export function redeemsAtTokenEndpoint({ scope, redeemAt, server }: Attempt): boolean {
  return needsToken(scope) || redeemAt !== server.authorizationEndpoint;
}

/** Leaves out, if it must, what confirmation then learns from the page of `me`. */
function withinSize(whole: Attempt): Attempt {
  const { issuer, authorizationEndpoint, tokenEndpoint } = whole.server;
  const server = { ...(issuer !== undefined && { issuer }), authorizationEndpoint };
  const least = { ...whole, server, vouchedFor: [], rels: {} };
  const lean = { ...least, server: { ...server, ...(tokenEndpoint && { tokenEndpoint }) } };
  const attempt = [whole, lean, least].find(
    (one) => Buffer.byteLength(JSON.stringify(one)) <= MAX_ATTEMPT_BYTES,
  );
  if (attempt) return attempt;
  throw new IndieAuthError(
    'too_large',
    `Starting the sign-in: the URLs of ${oneLine(whole.me)} and its server come to over 8 KB`,
    'The addresses of your site and your IndieAuth server are too long to keep track of. Shorten them.',
  );
}

/**
 * RFC 9700, 4.4.2: where `iss` is not required, the path of the callback says which server answered.
 * It covers the endpoints that may get the code, so that a code which a site has collected at its
 * own token endpoint fits no sign-in that would take it to the victim's authorization endpoint.
 */
export function callbackOf(
  { issuer, authorizationEndpoint, tokenEndpoint }: Server,
  { redirectUri, scope }: Pick<Attempt, 'redirectUri' | 'scope'>,
): string {
  if (issuer !== undefined) return redirectUri;
  const redeemers = needsToken(scope) ? [tokenEndpoint] : [authorizationEndpoint, tokenEndpoint];
  const endpoints = JSON.stringify([authorizationEndpoint, redeemers]);
  const name = hash('sha256', endpoints, 'hex').slice(0, 32);
  const url = new URL(redirectUri);
  url.pathname = `${url.pathname.replace(/\/$/, '')}/${name}`;
  return url.href;
}

/** Spec 5.2. */
export function authorizationUrlFor(attempt: Attempt): string {
  const added = new URLSearchParams({
    response_type: 'code',
    client_id: attempt.clientId,
    redirect_uri: attempt.redirectUri,
    state: attempt.state,
    code_challenge: hash('sha256', attempt.codeVerifier, 'base64url'),
    code_challenge_method: 'S256',
    scope: attempt.scope.join(' '),
    me: attempt.me,
  });
  // The endpoint's own query stays byte for byte, except where it would overrule ours.
  const url = new URL(attempt.server.authorizationEndpoint);
  const kept = url.search
    .slice(1)
    .split('&')
    .filter((pair) => pair && !added.has([...new URLSearchParams(pair).keys()][0] ?? ''));
  if (attempt.scope.length === 0) added.delete('scope');
  url.search = `?${[...kept, added.toString()].join('&')}`;
  url.hash = '';
  return url.href;
}

/**
 * The entry and where it has moved for good. The last is sent as `me`, because some servers echo
 * that back, and `www.` or `http://` would then each make another account.
 */
function permanentUrls(discovery: Discovery): string[] {
  const temporary = discovery.redirects.findIndex(isTemporary);
  return urlsMet(discovery).slice(0, temporary < 0 ? undefined : temporary + 1);
}

function tokenEndpointOf({ url, tokenEndpoint }: Discovery, policy: AddressPolicy): string {
  const step = 'Checking the token endpoint';
  if (!tokenEndpoint) {
    throw new IndieAuthError(
      'no_token_endpoint',
      `${step}: ${oneLine(url)} declares none`,
      'This app needs permission to act on your site, but your IndieAuth server has no token endpoint. Add one to its metadata, or a <link rel="token_endpoint"> to your page.',
    );
  }
  policy.checkEndpoint(new URL(tokenEndpoint), step);
  return tokenEndpoint;
}

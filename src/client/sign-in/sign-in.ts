import type { Network } from '../../network/index.js';
import { PAGE_ACCEPT, readHCard, type Profile, type Rels } from '../../page/index.js';
import type { DiscoverOptions, Discovery } from '../discovery/discovery.js';
import { obstacleToFallback, serverlessSiteOf } from '../discovery/serverless.js';
import type { Tokens } from '../tokens/tokens.js';
import { checkScope, needsToken } from '../values/scope.js';
import {
  authorizationUrlFor,
  callbackOf,
  newAttempt,
  type Attempt,
} from './authorization-request.js';
import { checkCallback, checkIssuer } from './callback.js';
import { confirm } from './confirmation.js';
import { checkStillTrusted, confirmServerless, fallbackAttempt } from './fallback.js';
import { atTokenEndpoint, type Redemption } from './redemption.js';

export interface BeginOptions {
  /** Replaces the client's scopes for this sign-in. Never take it from a request. */
  scope?: readonly string[];
}

export interface BeginResult {
  /** Where to send the browser. */
  authorizationUrl: string;
  attempt: Attempt;
}

export interface SignInResult {
  /** The confirmed identity, and the only thing that identifies the person. */
  me: string;
  profile: Profile;
  /** The links of `me`, which need not be the page that was typed. */
  rels: Rels;
  /** Only when a token was asked for. */
  tokens?: Tokens;
  /** The site has no server, and the `fallback` service vouched for the person. */
  fallback?: true;
}

/** What a sign-in runs on: the app's settings, and the steps that reach outside. */
export interface Protocol {
  /** Read at each start, since a Nest app learns its paths after its parts are made. */
  app: { readonly clientId: string; readonly redirectUri: string };
  scope: readonly string[];
  hCard?: boolean;
  /** As `checkFallback` gives it. */
  fallback?: { url: string };
  /** Gives each server that is found through the older links a callback path of its own. */
  callbackPerServer?: boolean;
  network: Network;
  discovery: { discover(url: string, options?: DiscoverOptions): Promise<Discovery> };
  exchange: { redeem(attempt: Attempt, code: string): Promise<Redemption> };
}

/** Spec 5.1 and 5.2. */
export async function begin(
  protocol: Protocol,
  url: string,
  options: BeginOptions,
): Promise<BeginResult> {
  const attempt = await attemptFor(protocol, url, checkScope(options.scope ?? protocol.scope));
  return { authorizationUrl: authorizationUrlFor(attempt), attempt };
}

async function attemptFor(protocol: Protocol, url: string, scope: string[]): Promise<Attempt> {
  const { app, network, discovery, fallback, callbackPerServer } = protocol;
  const request = { clientId: app.clientId, redirectUri: app.redirectUri, scope };
  let found: Discovery;
  try {
    found = await discovery.discover(url);
  } catch (error) {
    const site = serverlessSiteOf(error);
    if (!fallback || needsToken(scope)) throw error;
    if (!site) throw obstacleToFallback(error);
    return fallbackAttempt(fallback, site, request, network.policy);
  }
  if (callbackPerServer) request.redirectUri = callbackOf(found, request);
  return newAttempt(found, request, network.policy);
}

/** Spec 5.2.1 to 5.4. */
export async function complete(
  { network, discovery, exchange, hCard, fallback }: Protocol,
  begun: Attempt,
  callback: URLSearchParams,
): Promise<SignInResult> {
  const code = checkCallback(begun, callback);
  checkStillTrusted(begun, fallback);
  const [attempt, { me, profile, token }] = await redeemCode(exchange, begun, code, callback);
  const secrets = [code, attempt.codeVerifier, token?.accessToken, token?.refreshToken];
  const { server, rels } = await (attempt.fallback ? confirmServerless : confirm)(
    { me, attempt, secrets },
    (url) => discovery.discover(url, { fresh: true }),
  );

  const useHCard = hCard && Object.keys(profile).length === 0;
  const { revocationEndpoint, userinfoEndpoint } = server;
  return {
    me,
    profile: useHCard ? await profileFromHCard(network, me) : profile,
    rels,
    ...(attempt.fallback && { fallback: true }),
    ...(token && {
      tokens: {
        ...token,
        me,
        clientId: attempt.clientId,
        tokenEndpoint: attempt.redeemAt,
        ...(revocationEndpoint && { revocationEndpoint }),
        ...(userinfoEndpoint && { userinfoEndpoint }),
      },
    }),
  };
}

/**
 * Gives the answer, and the attempt whose `redeemAt` gave it. The second try is made here and not
 * in `redeem`, which an app may replace, so that the checks always know who answered.
 */
async function redeemCode(
  exchange: Protocol['exchange'],
  attempt: Attempt,
  code: string,
  callback: URLSearchParams,
): Promise<[Attempt, Redemption]> {
  try {
    return [attempt, await exchange.redeem(attempt, code)];
  } catch (error) {
    const second = atTokenEndpoint(attempt, error);
    if (!second) throw error;
    checkIssuer(second, callback);
    return [second, await exchange.redeem(second, code)];
  }
}

/** Reads name and photo from the page at `me`. Any failure is an empty profile. */
async function profileFromHCard(network: Network, me: string): Promise<Profile> {
  try {
    const request = { url: new URL(me), step: 'Fetching the h-card', accept: PAGE_ACCEPT };
    return await network.fetch(request, (response) => readHCard(response, me));
  } catch {
    return {};
  }
}

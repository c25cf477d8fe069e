import type { Network } from '../network/index.js';
import {
  authorizationUrlFor,
  callbackOf,
  newAttempt,
  type Attempt,
} from './authorization-request.js';
import { checkCallback } from './callback.js';
import { confirm } from './confirmation.js';
import type { DiscoverOptions, Discovery } from './discovery/discovery.js';
import { profileFromHCard } from './h-card/h-card.js';
import type { Rels } from './page/link-list.js';
import type { Profile } from './profile.js';
import type { Redemption } from './redemption.js';
import { checkScope } from './scope.js';
import type { Tokens } from './tokens.js';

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
  /** Gives each server that is found through the older rels a callback path of its own. */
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
  const { app, network, discovery } = protocol;
  const scope = checkScope(options.scope ?? protocol.scope);
  const found = await discovery.discover(url);
  const redirectUri = protocol.callbackPerServer
    ? callbackOf(found, app.redirectUri)
    : app.redirectUri;
  const attempt = newAttempt(found, { clientId: app.clientId, redirectUri, scope }, network.policy);
  return { authorizationUrl: authorizationUrlFor(attempt), attempt };
}

/** Spec 5.2.1 to 5.4. */
export async function complete(
  { network, discovery, exchange, hCard }: Protocol,
  attempt: Attempt,
  callback: URLSearchParams,
): Promise<SignInResult> {
  const code = checkCallback(attempt, callback);
  const { me, profile, token } = await exchange.redeem(attempt, code);
  const { server, rels } = await confirm(
    me,
    attempt,
    (url) => discovery.discover(url, { fresh: true }),
    [code, attempt.codeVerifier, token?.accessToken, token?.refreshToken],
  );

  const useHCard = hCard && Object.keys(profile).length === 0;
  const { revocationEndpoint, userinfoEndpoint } = server;
  return {
    me,
    profile: useHCard ? await profileFromHCard(network, me) : profile,
    rels,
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

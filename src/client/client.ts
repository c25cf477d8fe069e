import { Network } from '../network/index.js';
import { authorizationUrlFor, newAttempt, type Attempt } from './authorization-request.js';
import { checkCallback } from './callback.js';
import { confirm } from './confirmation.js';
import { Discoverer } from './discovery/discoverer.js';
import type { DiscoverOptions, Discovery } from './discovery/discovery.js';
import { profileFromHCard } from './h-card/h-card.js';
import { checkClientOptions, type ClientSettings, type IndieAuthClientOptions } from './options.js';
import type { Rels } from './page/link-list.js';
import type { Profile } from './profile.js';
import { redeem, type Redemption } from './redemption.js';
import { fetchResource, type ResourceRequest, type ResourceResponse } from './resource.js';
import { checkScope } from './scope.js';
import { refresh, revoke, userinfo, type Tokens } from './tokens.js';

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
}

/** @internal The steps that reach outside, which Nest provides by injection. */
export interface ClientParts {
  network: Network;
  discovery: { discover(url: string, options?: DiscoverOptions): Promise<Discovery> };
  exchange: { redeem(attempt: Attempt, code: string): Promise<Redemption> };
}

/** The IndieAuth flow, with no framework and no storage. */
export class IndieAuthClient {
  private readonly settings: ClientSettings;
  private readonly hCard: boolean;
  private readonly parts: ClientParts;

  constructor(options: IndieAuthClientOptions);
  /** @internal */
  constructor(options: IndieAuthClientOptions, parts: ClientParts | undefined);
  constructor(options: IndieAuthClientOptions, parts?: ClientParts) {
    this.settings = checkClientOptions(options);
    this.hCard = options.hCard ?? false;
    this.parts = parts ?? ownParts(new Network(options.network, this.settings.clientId));
  }

  /** Finds the server that a site declares. Takes the URL as a person would type it. */
  discover(url: string): Promise<Discovery> {
    return this.parts.discovery.discover(url);
  }

  /** Starts a sign-in. Keep `attempt` on the server, tied to this browser, until the callback. */
  async begin(url: string, options: BeginOptions = {}): Promise<BeginResult> {
    const request = { ...this.settings, scope: checkScope(options.scope ?? this.settings.scope) };
    const attempt = newAttempt(await this.discover(url), request, this.parts.network.policy);
    return { authorizationUrl: authorizationUrlFor(attempt), attempt };
  }

  /** Finishes a sign-in. Take `attempt` out of storage first: some servers accept a code twice. */
  async complete(attempt: Attempt, callback: URLSearchParams): Promise<SignInResult> {
    const { network, discovery, exchange } = this.parts;
    const code = checkCallback(attempt, callback);
    const { me, profile, token } = await exchange.redeem(attempt, code);
    const { server, rels } = await confirm(
      me,
      attempt,
      (url) => discovery.discover(url, { fresh: true }),
      [code, attempt.codeVerifier, token?.accessToken, token?.refreshToken],
    );

    const useHCard = this.hCard && Object.keys(profile).length === 0;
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

  /** Gets a new access token. Store the result: the old refresh token may now be dead. */
  refresh(tokens: Tokens): Promise<Tokens> {
    return refresh(this.parts.network, tokens);
  }

  /** Fetches the person's current profile. */
  userinfo(tokens: Tokens): Promise<Profile> {
    return userinfo(this.parts.network, tokens);
  }

  /** Ends the access token and the refresh token. */
  revoke(tokens: Tokens): Promise<void> {
    return revoke(this.parts.network, tokens);
  }

  /** Calls one of the site's endpoints with a token, under the checks that a sign-in has. */
  fetch(url: string, request: ResourceRequest): Promise<ResourceResponse> {
    return fetchResource(this.parts.network, url, request);
  }

  /** Closes the client's sockets. Idle ones never keep the process alive, so this is optional. */
  close(): void {
    this.parts.network.close();
  }
}

function ownParts(network: Network): ClientParts {
  return {
    network,
    discovery: new Discoverer(network),
    exchange: { redeem: (attempt, code) => redeem(network, attempt, code) },
  };
}

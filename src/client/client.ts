import { checkOptions, configuredUrl } from '../errors/index.js';
import { Network } from '../network/index.js';
import type { Profile } from '../page/index.js';
import { Discoverer } from './discovery/discoverer.js';
import type { Discovery } from './discovery/discovery.js';
import { checkClientId, CLIENT_CHECKS, type IndieAuthClientOptions } from './options.js';
import type { Attempt } from './sign-in/authorization-request.js';
import { checkFallback } from './sign-in/fallback.js';
import { redeem } from './sign-in/redemption.js';
import {
  begin,
  complete,
  type BeginOptions,
  type BeginResult,
  type Protocol,
  type SignInResult,
} from './sign-in/sign-in.js';
import type { ResourceForm } from './tokens/resource-body.js';
import { fetchResource, type ResourceRequest, type ResourceResponse } from './tokens/resource.js';
import { refresh, revoke, userinfo, type Tokens } from './tokens/tokens.js';
import { checkScope, DEFAULT_SCOPE } from './values/scope.js';

/** The IndieAuth flow, with no framework and no storage. */
export class IndieAuthClient {
  private readonly protocol: Protocol;

  constructor(options: IndieAuthClientOptions) {
    this.protocol = protocolFor(options);
  }

  /** Finds the server that a site declares. Takes the URL as a person would type it. */
  discover(url: string): Promise<Discovery> {
    return this.protocol.discovery.discover(url);
  }

  /** Starts a sign-in. Keep `attempt` on the server, tied to this browser, until the callback. */
  begin(url: string, options: BeginOptions = {}): Promise<BeginResult> {
    return begin(this.protocol, url, options);
  }

  /** Finishes a sign-in. Take `attempt` out of storage first: some servers accept a code twice. */
  complete(attempt: Attempt, callback: URLSearchParams): Promise<SignInResult> {
    return complete(this.protocol, attempt, callback);
  }

  /** Gets a new access token. Store the result: the old refresh token may now be dead. */
  refresh(tokens: Tokens): Promise<Tokens> {
    return refresh(this.protocol.network, tokens);
  }

  /** Fetches the person's current profile. */
  userinfo(tokens: Tokens): Promise<Profile> {
    return userinfo(this.protocol.network, tokens);
  }

  /** Ends the access token and the refresh token. */
  revoke(tokens: Tokens): Promise<void> {
    return revoke(this.protocol.network, tokens);
  }

  /** Calls one of the site's endpoints with a token, under the checks that a sign-in has. */
  fetch(url: string, request: ResourceRequest<ResourceForm>): Promise<ResourceResponse> {
    return fetchResource(this.protocol.network, url, request);
  }

  /** Closes the client's sockets. Idle ones never keep the process alive, so this is optional. */
  close(): void {
    this.protocol.network.close();
  }
}

export function protocolFor(options: IndieAuthClientOptions): Protocol {
  checkOptions(options, CLIENT_CHECKS);
  const app = {
    clientId: checkClientId('clientId', options.clientId).href,
    redirectUri: configuredUrl('redirectUri', options.redirectUri, 'https://app.example/callback')
      .href,
  };
  const network = new Network(options.network, app.clientId);
  return {
    app,
    scope: checkScope(options.scope ?? DEFAULT_SCOPE),
    hCard: options.hCard,
    fallback: checkFallback(options.fallback, network.policy),
    network,
    discovery: new Discoverer(network),
    exchange: { redeem: redeem.bind(undefined, network) },
  };
}

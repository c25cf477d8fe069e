import { Inject, Injectable } from '@nestjs/common';
import type { ResourceRequest, ResourceResponse } from '../client/index.js';
import { signInRequired } from '../client/tokens.js';
import { oneLine } from '../errors/index.js';
import type { StartOptions } from '../passport/browser-flow.js';
import { refuseCrossSite, type HttpRequest, type HttpResponse } from '../passport/http.js';
import type { Identity, IndieAuthStore } from '../store/index.js';
import { Admission } from './admission.js';
import { ClientSource } from './client-source.js';
import { IndieAuthStrategy } from './indieauth.strategy.js';
import { Reporter } from './reporter.js';
import { Sessions } from './sessions.js';
import { STORE } from './settings.js';
import { Site, type ClientMetadata } from './site.js';
import { TokenVault, type Grant, type GrantOptions } from './tokens/token-vault.js';

/** An identity, or its exact `me`. */
export type Who = string | { me: string };

export interface CompletedSignIn {
  identity: Identity;
  /** Where to send the browser: the path that the sign-in was started with, or the home page. */
  returnTo: string;
}

/** All that the routes do, and what an app does with identities afterwards. */
@Injectable()
export class IndieAuthService {
  /** @internal */
  constructor(
    @Inject(STORE) private readonly store: IndieAuthStore,
    @Inject(Site) private readonly site: Site,
    @Inject(IndieAuthStrategy) private readonly strategy: IndieAuthStrategy,
    @Inject(ClientSource) private readonly source: ClientSource,
    @Inject(Admission) private readonly admission: Admission,
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(TokenVault) private readonly vault: TokenVault,
    @Inject(Reporter) private readonly reporter: Reporter,
  ) {}

  /** Starts a sign-in, sets its cookie, and gives the URL to send the browser to. */
  begin(request: HttpRequest, response: HttpResponse, options: StartOptions = {}): Promise<string> {
    return this.strategy.start(request, response, options);
  }

  /** Finishes a sign-in from its callback, stores the identity, and opens a session. */
  async complete(request: HttpRequest, response: HttpResponse): Promise<CompletedSignIn> {
    const result = await this.strategy.finish(request);
    const identity = await this.admission.admit(request, response, result);
    return { identity, returnTo: result.returnTo ?? this.site.home };
  }

  /** Ends this browser's session. */
  signOut(request: HttpRequest, response: HttpResponse): Promise<void> {
    return this.reporter.watch(async () => {
      refuseCrossSite(request, this.site.origin);
      const identity = await this.sessions.find(request);
      await this.sessions.end(request, response);
      if (identity) this.reporter.success('signed_out', identity.me);
    });
  }

  /** Ends all of an identity's sessions. */
  signOutEverywhere(who: Who): Promise<void> {
    return this.ifKnown(who, async ({ id, me }) => {
      await this.sessions.endAll(id, () => this.store.deleteSessions(id));
      this.reporter.success('signed_out', me);
    });
  }

  findIdentity(me: string): Promise<Identity | undefined> {
    return this.store.findIdentity(me);
  }

  /** Removes an identity with its sessions and tokens, and revokes the tokens if it can. */
  deleteIdentity(who: Who): Promise<void> {
    return this.ifKnown(who, async (identity) => {
      const { id, me } = identity;
      // A server that is gone for good must not keep a person from being forgotten.
      await this.vault.revoke(identity).catch((error: unknown) => this.reporter.failure(error, me));
      await this.sessions.endAll(id, () => this.store.deleteIdentity(id));
      this.reporter.success('identity_deleted', me);
    });
  }

  /** A valid access token, refreshed if need be. Throws `sign_in_required` when none can be had. */
  async getAccessToken(who: Who, options?: GrantOptions): Promise<string> {
    return (await this.getGrant(who, options)).accessToken;
  }

  /** As `getAccessToken`, with the scopes that were granted and the links of the person's site. */
  getGrant(who: Who, options: GrantOptions = {}): Promise<Grant> {
    const me = meOf(who);
    return this.reporter.watch(async () => {
      const identity = await this.store.findIdentity(me);
      if (!identity) throw signInRequired(`Getting a token: ${oneLine(me)} has not signed in`);
      return this.vault.grantFor(identity, options);
    }, me);
  }

  /** Calls one of a site's endpoints with a token, under the checks that a sign-in has. */
  fetch(url: string, request: ResourceRequest): Promise<ResourceResponse> {
    return this.reporter.watch(() => this.source.client.fetch(url, request));
  }

  /** Ends an identity's tokens at its server, and forgets them. An outage keeps them for a retry. */
  revokeTokens(who: Who): Promise<void> {
    return this.ifKnown(who, (identity) => this.vault.revoke(identity));
  }

  /** The document to serve, as JSON, at a `clientId` of the app's own. */
  clientMetadata(): ClientMetadata {
    return this.site.metadata;
  }

  private ifKnown(who: Who, act: (identity: Identity) => Promise<void>): Promise<void> {
    const me = meOf(who);
    return this.reporter.watch(async () => {
      const identity = await this.store.findIdentity(me);
      if (identity) await act(identity);
    }, me);
  }
}

function meOf(who: Who): string {
  return typeof who === 'string' ? who : who.me;
}

import { Inject, Injectable } from '@nestjs/common';
import {
  fetchResource,
  signInRequired,
  type ResourceRequest,
  type ResourceResponse,
} from '../client/index.js';
import { oneLine } from '../errors/index.js';
import type { Identity } from '../store/index.js';
import type { Grant, GrantOptions } from '../vault/index.js';
import type {
  ClientMetadata,
  HttpRequest,
  HttpResponse,
  StartOptions,
  WebApp,
} from '../web/index.js';
import { WEB_APP } from './tokens.js';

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
  constructor(@Inject(WEB_APP) private readonly web: WebApp) {}

  /** Starts a sign-in, sets its cookie, and gives the URL to send the browser to. */
  begin(request: HttpRequest, response: HttpResponse, options: StartOptions = {}): Promise<string> {
    return this.web.flow.start(request, response, options);
  }

  /** Finishes a sign-in from its callback, stores the identity, and opens a session. */
  async complete(request: HttpRequest, response: HttpResponse): Promise<CompletedSignIn> {
    const result = await this.web.flow.finish(request);
    const identity = await this.web.admission.admit(request, response, result);
    return { identity, returnTo: result.returnTo ?? this.web.site.home };
  }

  /** Ends this browser's session. */
  signOut(request: HttpRequest, response: HttpResponse): Promise<void> {
    return this.web.sessions.signOut(request, response);
  }

  /** Ends all of an identity's sessions. */
  signOutEverywhere(who: Who): Promise<void> {
    return this.ifKnown(who, async ({ id, me }) => {
      await this.web.sessions.endAll(id, () => this.web.store.deleteSessions(id));
      this.web.reporter.success('signed_out', me);
    });
  }

  findIdentity(me: string): Promise<Identity | undefined> {
    return this.web.store.findIdentity(me);
  }

  /** Removes an identity with its sessions and tokens, and revokes the tokens if it can. */
  deleteIdentity(who: Who): Promise<void> {
    return this.ifKnown(who, async (identity) => {
      const { id, me } = identity;
      // A server that is gone for good must not keep a person from being forgotten.
      await this.web.vault
        .revoke(identity)
        .catch((error: unknown) => this.web.reporter.failure(error, me));
      await this.web.sessions.endAll(id, () => this.web.store.deleteIdentity(id));
      this.web.reporter.success('identity_deleted', me);
    });
  }

  /** A valid access token, refreshed if need be. Throws `sign_in_required` when none can be had. */
  async getAccessToken(who: Who, options?: GrantOptions): Promise<string> {
    return (await this.getGrant(who, options)).accessToken;
  }

  /** As `getAccessToken`, with the scopes that were granted and the links of the person's site. */
  getGrant(who: Who, options: GrantOptions = {}): Promise<Grant> {
    const me = meOf(who);
    return this.web.reporter.watch(async () => {
      const identity = await this.web.store.findIdentity(me);
      if (!identity) throw signInRequired(`Getting a token: ${oneLine(me)} has not signed in`);
      return this.web.vault.grantFor(identity, options);
    }, me);
  }

  /** Calls one of a site's endpoints with a token, under the checks that a sign-in has. */
  fetch(url: string, request: ResourceRequest): Promise<ResourceResponse> {
    return this.web.reporter.watch(() => fetchResource(this.web.network, url, request));
  }

  /** Ends an identity's tokens at its server, and forgets them. An outage keeps them for a retry. */
  revokeTokens(who: Who): Promise<void> {
    return this.ifKnown(who, (identity) => this.web.vault.revoke(identity));
  }

  /** The document to serve, as JSON, at a `clientId` of the app's own. */
  clientMetadata(): ClientMetadata {
    return this.web.site.metadata;
  }

  private ifKnown(who: Who, act: (identity: Identity) => Promise<void>): Promise<void> {
    const me = meOf(who);
    return this.web.reporter.watch(async () => {
      const identity = await this.web.store.findIdentity(me);
      if (identity) await act(identity);
    }, me);
  }
}

function meOf(who: Who): string {
  return typeof who === 'string' ? who : who.me;
}

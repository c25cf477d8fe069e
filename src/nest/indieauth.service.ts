import { Inject, Injectable } from '@nestjs/common';
import {
  fetchResource,
  type ResourceForm,
  type ResourceRequest,
  type ResourceResponse,
} from '../client/index.js';
import type { Identity } from '../store/index.js';
import type { Grant, GrantOptions } from '../vault/index.js';
import type {
  ClientMetadata,
  CompletedSignIn,
  Handoff,
  HttpRequest,
  HttpResponse,
  Session,
  StartOptions,
  WebApp,
  Who,
} from '../web/index.js';
import { WEB_APP } from './tokens.js';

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
  complete(request: HttpRequest, response: HttpResponse): Promise<CompletedSignIn> {
    return this.web.callbacks.complete(request, response);
  }

  /** Gives the sign-in behind a handoff's code, once, and opens no session. */
  redeemHandoff(code: string, verifier: string): Promise<Handoff> {
    return this.web.handoffs.redeem(code, verifier);
  }

  /** Ends the session of a request's cookie or Bearer token. */
  signOut(request: HttpRequest, response: HttpResponse): Promise<void> {
    return this.web.sessions.signOut(request, response);
  }

  /** The allowed identity of a request's session, looked up anew. For gateways and middleware. */
  identityOf(request: HttpRequest): Promise<Identity | undefined> {
    return this.web.reporter.watch(() => this.web.visitors.identityOf(request));
  }

  /** An identity's sessions, newest first. */
  listSessions(who: Who): Promise<Session[]> {
    return this.web.accounts.listSessions(who);
  }

  /** Ends one session, and says whether the identity had it. */
  endSession(who: Who, id: string): Promise<boolean> {
    return this.web.accounts.endSession(who, id);
  }

  /** Ends all of an identity's sessions. */
  signOutEverywhere(who: Who): Promise<void> {
    return this.web.accounts.signOutEverywhere(who);
  }

  findIdentity(me: string): Promise<Identity | undefined> {
    return this.web.store.findIdentity(me);
  }

  /** Removes an identity with its sessions and tokens, and revokes the tokens if it can. */
  deleteIdentity(who: Who): Promise<void> {
    return this.web.accounts.delete(who);
  }

  /**
   * Gives an identity a new `me` and keeps its `id`. Whoever controls `to` then has the account, so
   * the app must know that they are the same person. Its sessions and tokens end.
   */
  moveIdentity(from: Who, to: string): Promise<Identity> {
    return this.web.accounts.move(from, to);
  }

  /** A valid access token, refreshed if need be. Throws `sign_in_required` when none can be had. */
  async getAccessToken(who: Who, options?: GrantOptions): Promise<string> {
    return (await this.getGrant(who, options)).accessToken;
  }

  /** As `getAccessToken`, with the scopes that were granted and the links of the person's site. */
  getGrant(who: Who, options: GrantOptions = {}): Promise<Grant> {
    return this.web.accounts.grant(who, options);
  }

  /** Calls one of a site's endpoints with a token, under the checks that a sign-in has. */
  fetch(url: string, request: ResourceRequest<ResourceForm>): Promise<ResourceResponse> {
    return this.web.reporter.watch(() => fetchResource(this.web.network, url, request));
  }

  /** Ends an identity's tokens at its server, and forgets them. An outage keeps them for a retry. */
  revokeTokens(who: Who): Promise<void> {
    return this.web.accounts.revoke(who);
  }

  /** The document to serve, as JSON, at a `clientId` of the app's own. */
  clientMetadata(): ClientMetadata {
    return this.web.site.metadata;
  }
}

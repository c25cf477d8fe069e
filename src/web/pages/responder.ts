import { sessionTokenOf } from '../access/bearer.js';
import { accepts, fieldOf, queryOf, type HttpRequest } from '../http/request.js';
import { sendJson, type Reply } from '../http/response.js';
import type { IndieAuthModuleOptions } from '../settings/options.js';
import type { Site } from '../settings/site.js';
import { wordsFor } from '../settings/text.js';
import { otherHostOf } from '../sign-in/other-host.js';
import { clientPage } from './client-page.js';
import { sendForm } from './form.js';
import { DIRECT_FIELD } from './login-page.js';
import { Notices } from './notices.js';
import { isFetch, keepPrivate, redirect, sendOwnPage } from './send.js';

/** Writes the answers of the module's routes when all goes well. */
export class Responder {
  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly site: Site,
  ) {}

  async login(request: HttpRequest, reply: Reply): Promise<void> {
    const { options, site } = this;
    const words = await wordsFor(options, request);
    const returnTo = this.returnToOf(request);
    const help = queryOf(request).get('help');
    if (options.loginPage || help === null) {
      return sendForm(options, site, request, reply, { returnTo, words });
    }
    sendOwnPage(
      reply,
      new Notices(site, words).help(returnTo, options.fallback?.url, help === 'tab'),
    );
  }

  /** For somebody who opens `start` as a page. */
  toForm(request: HttpRequest, reply: Reply): void {
    redirect(reply, this.site.loginPath(this.returnToOf(request)));
  }

  /**
   * Browsers apply the `form-action` of the form's page to the redirects that follow, and helmet
   * sets one by default. This answer's policy stands in for that page's, which cannot be seen.
   */
  async started(request: HttpRequest, reply: Reply, authorizationUrl: string): Promise<void> {
    if (isFetch(request)) return sendJson(keepPrivate(reply), 200, { authorizationUrl });
    const blocked =
      request.headers['sec-fetch-dest'] === 'document' &&
      fieldOf(request, DIRECT_FIELD) === undefined &&
      /\bform-action\b/i.test(String(reply.getHeader('content-security-policy')));
    const otherHost = accepts(request, 'text/html') && otherHostOf(request, this.site.origins.own);
    if (!blocked && !otherHost) return redirect(reply, authorizationUrl);
    const notices = new Notices(this.site, await wordsFor(this.options, request));
    const page = otherHost
      ? notices.otherHost(otherHost, this.returnToOf(request), authorizationUrl)
      : notices.onward(authorizationUrl);
    sendOwnPage(reply.status(200), page);
  }

  signedIn(reply: Reply, returnTo: string): void {
    redirect(reply, returnTo);
  }

  handedOver(reply: Reply, session: object): void {
    sendJson(keepPrivate(reply), 200, session);
  }

  signedOut(request: HttpRequest, reply: Reply): void {
    // Only a script can send a token, and it has no use for a redirect.
    if (isFetch(request) || (this.options.handoff && sessionTokenOf(request)))
      keepPrivate(reply).status(204).send();
    else redirect(reply, this.returnToOf(request) ?? this.site.home);
  }

  async client(request: HttpRequest, reply: Reply): Promise<void> {
    const { metadata } = this.site;
    const vary = reply.getHeader('vary');
    reply.header('vary', typeof vary === 'string' ? `${vary}, Accept` : 'Accept');
    if (accepts(request, 'application/json')) return sendJson(reply, 200, metadata);
    const words = await wordsFor(this.options, request);
    const { home } = this.site;
    sendOwnPage(reply, clientPage(metadata, { loginPath: this.site.loginPath(), home, words }));
  }

  private returnToOf(request: HttpRequest): string | undefined {
    const given =
      request.method === 'POST' ? fieldOf(request, 'returnTo') : queryOf(request).get('returnTo');
    return this.site.origins.returnTo(given);
  }
}

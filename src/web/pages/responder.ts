import { LRUCache } from 'lru-cache';
import { serverlessSiteOf } from '../../client/index.js';
import { cut, IndieAuthError } from '../../errors/index.js';
import { keyOf } from '../../store/index.js';
import { MAX_URL_LENGTH } from '../../url/index.js';
import type { Visitors } from '../access/visitors.js';
import { accepts, fieldOf, queryOf, type HttpRequest } from '../http/request.js';
import { sendJson, type Reply } from '../http/response.js';
import { statusOf } from '../http/status.js';
import type { IndieAuthModuleOptions } from '../settings/options.js';
import type { Site } from '../settings/site.js';
import { problemOf, wordsOf, type Words } from '../settings/text.js';
import type { FormState } from '../sign-in/attempts.js';
import { formStateOf } from '../sign-in/browser-flow.js';
import { clientPage } from './client-page.js';
import { DIRECT_FIELD, loginPage } from './login-page.js';
import { Notices } from './notices.js';
import { keepPrivate, sendOwnPage, sendPage } from './send.js';

type Route = 'start' | 'callback' | 'logout';

/** Writes the answers of the module's routes. */
export class Responder {
  /** Where the last sign-ins on this instance led, for a callback that comes a second time. */
  private readonly finished = new LRUCache<string, string>({ max: 1000 });

  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly site: Site,
    private readonly visitors: Visitors,
  ) {}

  async login(request: HttpRequest, reply: Reply): Promise<void> {
    const words = await this.wordsFor(request);
    const returnTo = this.returnToOf(request);
    if (this.options.loginPage || !queryOf(request).has('help')) {
      return this.form(request, reply, words, { returnTo });
    }
    sendOwnPage(reply, new Notices(this.site, words).help(returnTo, this.options.fallback?.url));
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
    if (!blocked) return redirect(reply, authorizationUrl);
    sendOwnPage(reply.status(200), (await this.noticesFor(request)).onward(authorizationUrl));
  }

  signedIn(request: HttpRequest, reply: Reply, me: string, returnTo: string): void {
    if (returnTo !== this.site.home) this.finished.set(signInKey(request, me), returnTo);
    redirect(reply, returnTo);
  }

  signedOut(request: HttpRequest, reply: Reply): void {
    if (isFetch(request)) keepPrivate(reply).status(204).send();
    else redirect(reply, this.returnToOf(request) ?? this.site.home);
  }

  async forbidden(request: HttpRequest, reply: Reply, me: string): Promise<void> {
    const notices = await this.noticesFor(request);
    const canSignOut = this.options.session !== false;
    sendOwnPage(reply.status(403), notices.forbidden(me, this.site.pageOf(request), canSignOut));
  }

  async client(request: HttpRequest, reply: Reply): Promise<void> {
    const { metadata } = this.site;
    const vary = reply.getHeader('vary');
    reply.header('vary', typeof vary === 'string' ? `${vary}, Accept` : 'Accept');
    if (accepts(request, 'application/json')) return sendJson(reply, 200, metadata);
    const words = await this.wordsFor(request);
    sendOwnPage(reply, clientPage(metadata, { loginPath: this.site.loginPath(), words }));
  }

  /** Runs a route, and answers its failure with a page, or with JSON for those who ask for it. */
  async explainFailure(
    route: Route,
    request: HttpRequest,
    reply: Reply,
    run: () => Promise<void>,
  ): Promise<void> {
    try {
      await run();
    } catch (error) {
      if (!(error instanceof IndieAuthError)) throw error;
      const words = await this.wordsFor(request);
      const status = statusOf(error.code);
      if (error.code === 'overloaded') reply.header('retry-after', '5');
      if (
        isFetch(request) ||
        (accepts(request, 'application/json') && !accepts(request, 'text/html'))
      ) {
        return sendJson(keepPrivate(reply), status, problemOf(error, words));
      }
      reply.status(status);
      const notices = new Notices(this.site, words);
      const form = formStateOf(request);
      if (route === 'logout') {
        // What another site chose must not lead anybody on.
        const returnTo = error.code === 'cross_site_request' ? undefined : this.returnToOf(request);
        return sendOwnPage(reply, notices.notSignedOut(problemOf(error, words), returnTo));
      }
      if (route === 'callback' && !form) {
        if (error.code === 'overloaded' || error.code === 'store_unavailable')
          return sendOwnPage(reply, notices.busy(problemOf(error, words)));
        const me = await this.repeatedBy(request, error);
        const returnTo = me && this.finished.get(signInKey(request, me));
        if (me) return sendOwnPage(reply.status(200), notices.signedIn(me, returnTo));
      }
      if (form?.hasData) {
        return sendOwnPage(reply, notices.unfinished(problemOf(error, words), form.returnTo));
      }
      await this.form(request, reply, words, form ?? {}, error);
    }
  }

  /** Whether a failure that left a route of the app's is a browser's, in a sign-in with `data`. */
  explains(request: HttpRequest): boolean {
    return formStateOf(request)?.hasData === true && accepts(request, 'text/html');
  }

  /** Who is signed in, if this callback is one whose attempt is gone. */
  private async repeatedBy(
    request: HttpRequest,
    { code }: IndieAuthError,
  ): Promise<string | undefined> {
    if (code !== 'state_mismatch' && code !== 'cookie_missing') return;
    if (!queryOf(request).has('code')) return;
    // The form with its hint will do while the store is down.
    return (await this.visitors.identityOf(request).catch(() => undefined))?.me;
  }

  private async form(
    request: HttpRequest,
    reply: Reply,
    words: Words,
    { entry = '', guessed, returnTo }: FormState,
    error?: IndieAuthError,
  ): Promise<void> {
    const page = {
      action: this.site.path('start'),
      clientName: this.site.name,
      entry: cut(entry, 2 * MAX_URL_LENGTH),
      returnTo,
      error: error && problemOf(error, words),
    };
    // Back shows a POST's page from the cache. With none there, it asks to send the form again.
    const caching = request.method === 'POST' ? 'private, no-cache' : undefined;
    if (this.options.loginPage) {
      // An app's page has its own assets, so the app's policy stays. It is still not for framing.
      if (!reply.getHeader('x-frame-options')) reply.header('x-frame-options', 'DENY');
      return sendPage(reply, await this.options.loginPage(page), caching);
    }
    const loginPath = this.site.loginPath(returnTo);
    const helpPath = `${loginPath}${returnTo ? '&' : '?'}help`;
    const serverless = serverlessSiteOf(error)?.found;
    sendOwnPage(
      reply,
      loginPage({ ...page, guessed, serverless, loginPath, helpPath }, words),
      caching,
    );
  }

  private returnToOf(request: HttpRequest): string | undefined {
    const given =
      request.method === 'POST' ? fieldOf(request, 'returnTo') : queryOf(request).get('returnTo');
    return this.site.origins.returnTo(given);
  }

  private async noticesFor(request: HttpRequest): Promise<Notices> {
    return new Notices(this.site, await this.wordsFor(request));
  }

  private async wordsFor(request: HttpRequest): Promise<Words> {
    const { options } = this;
    return wordsOf(
      (typeof options.text === 'function' ? await options.text(request) : options.text) ?? {},
    );
  }
}

/** Whether a script sent this, and wants to do its own navigating. */
function isFetch(request: HttpRequest): boolean {
  const field = fieldOf(request, 'redirect');
  return field === false || field === 'false';
}

function signInKey(request: HttpRequest, me: string): string {
  return keyOf(`${me} ${queryOf(request).get('state')}`);
}

function redirect(reply: Reply, location: string): void {
  // `onSignIn` may have answered already.
  if (reply.headersSent || reply.sent) return;
  keepPrivate(reply).status(303).header('location', location).send();
}

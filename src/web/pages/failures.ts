import { LRUCache } from 'lru-cache';
import { IndieAuthError } from '../../errors/index.js';
import { keyOf } from '../../store/index.js';
import type { Visitors } from '../access/visitors.js';
import { accepts, fieldOf, queryOf, type HttpRequest } from '../http/request.js';
import { sendJson, type Reply } from '../http/response.js';
import { statusOf } from '../http/status.js';
import type { IndieAuthModuleOptions } from '../settings/options.js';
import type { Site } from '../settings/site.js';
import { problemOf, wordsFor } from '../settings/text.js';
import { formStateOf } from '../sign-in/browser-flow.js';
import { sendForm } from './form.js';
import { Notices } from './notices.js';
import { isFetch, keepPrivate, sendOwnPage } from './send.js';

/** Tells a person why a sign-in, a sign-out or a visit did not work, and how to go on. */
export class Failures {
  /** Where the last sign-ins on this instance led, for a callback that comes a second time. */
  private readonly finished = new LRUCache<string, string>({ max: 1000 });

  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly site: Site,
    private readonly visitors: Visitors,
  ) {}

  remember(request: HttpRequest, me: string, returnTo: string): void {
    if (returnTo !== this.site.home) this.finished.set(signInKey(request, me), returnTo);
  }

  async forbidden(request: HttpRequest, reply: Reply, me: string): Promise<void> {
    const notices = new Notices(this.site, await wordsFor(this.options, request));
    const canSignOut = this.options.session !== false;
    sendOwnPage(reply.status(403), notices.forbidden(me, this.site.pageOf(request), canSignOut));
  }

  /** Whether a failure that left a route of the app's is a browser's, in a sign-in with `data`. */
  explains(request: HttpRequest): boolean {
    return formStateOf(request)?.hasData === true && accepts(request, 'text/html');
  }

  /** Answers with a page, or with JSON for those who ask for it. The app's own errors are passed on. */
  async explain(
    route: 'start' | 'callback' | 'logout',
    request: HttpRequest,
    reply: Reply,
    error: unknown,
  ): Promise<void> {
    if (!(error instanceof IndieAuthError)) throw error;
    const { options, site } = this;
    const words = await wordsFor(options, request);
    const problem = problemOf(error, words);
    const status = statusOf(error.code);
    if (error.code === 'overloaded') reply.header('retry-after', '5');
    if (wantsJson(request)) return sendJson(keepPrivate(reply), status, problem);
    reply.status(status);
    const notices = new Notices(site, words);
    const form = formStateOf(request);
    if (route === 'logout') {
      // What another site chose must not lead anybody on.
      const given = error.code !== 'cross_site_request' && fieldOf(request, 'returnTo');
      return sendOwnPage(reply, notices.notSignedOut(problem, site.origins.returnTo(given)));
    }
    if (route === 'callback' && !form) {
      if (status === 503) return sendOwnPage(reply, notices.busy(problem));
      const me = await this.repeatedBy(request, error);
      const returnTo = me && this.finished.get(signInKey(request, me));
      if (me) return sendOwnPage(reply.status(200), notices.signedIn(me, returnTo));
    }
    if (form?.hasData) return sendOwnPage(reply, notices.unfinished(problem, form.returnTo));
    await sendForm(options, site, request, reply, { ...form, words, error });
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
}

function wantsJson(request: HttpRequest): boolean {
  return (
    isFetch(request) || (accepts(request, 'application/json') && !accepts(request, 'text/html'))
  );
}

function signInKey(request: HttpRequest, me: string): string {
  return keyOf(`${me} ${queryOf(request).get('state')}`);
}

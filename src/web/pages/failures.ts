import { IndieAuthError } from '../../errors/index.js';
import type { Visitors } from '../access/visitors.js';
import { accepts, fieldOf, queryOf, type HttpRequest } from '../http/request.js';
import { isAnswered, sendJson, type Reply } from '../http/response.js';
import { statusOf } from '../http/status.js';
import type { IndieAuthModuleOptions } from '../settings/options.js';
import type { Site } from '../settings/site.js';
import { problemOf, wordsFor, type Problem } from '../settings/text.js';
import { progressOf, type Progress } from '../sign-in/progress.js';
import { sendForm } from './form.js';
import { Notices } from './notices.js';
import { isFetch, keepPrivate, sendOwnPage } from './send.js';

/** Tells a person why a sign-in, a sign-out or a visit did not work, and how to go on. */
export class Failures {
  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly site: Site,
    private readonly visitors: Visitors,
  ) {}

  async forbidden(request: HttpRequest, reply: Reply, me: string): Promise<void> {
    const notices = new Notices(this.site, await wordsFor(this.options, request));
    const canSignOut = this.options.session !== false;
    sendOwnPage(reply.status(403), notices.forbidden(me, this.site.pageOf(request), canSignOut));
  }

  /** Whether a failure that left a route of the app's belongs to a sign-in or a sign-out. */
  explains(request: HttpRequest): boolean {
    return progressOf(request) !== undefined;
  }

  /**
   * Answers with a page, or with JSON for those who ask for it. The app's own errors are passed on.
   * `step` names the route if it is ours. An app's own gives a page only to those who ask for one.
   */
  async explain(
    request: HttpRequest,
    reply: Reply,
    error: unknown,
    step?: Progress['step'],
  ): Promise<void> {
    if (!(error instanceof IndieAuthError)) throw error;
    if (isAnswered(reply)) return;
    const { options, site } = this;
    const words = await wordsFor(options, request);
    const problem = problemOf(error, words);
    const isPage = accepts(request, 'text/html') || (step && !accepts(request, 'application/json'));
    if (!isPage || isFetch(request)) return this.sendProblem(reply, problem);
    setStatus(reply, problem);
    const notices = new Notices(site, words);
    const { form, running, ...progress } = { step, ...progressOf(request) };
    if (progress.step === 'logout') {
      // What another site chose must not lead anybody on.
      const given = error.code !== 'cross_site_request' && fieldOf(request, 'returnTo');
      return sendOwnPage(reply, notices.notSignedOut(problem, site.origins.returnTo(given)));
    }
    if (progress.step === 'callback') {
      if (running || (!form && statusOf(error.code) === 503)) {
        return sendOwnPage(reply, notices.busy(problem, form?.returnTo));
      }
      // Our cookie is of no use to the front end of a handoff.
      const me = !form?.challenge && (await this.repeatedBy(request, error));
      if (me) return sendOwnPage(reply.status(200), notices.signedIn(me, form?.returnTo));
    }
    if (form?.hasData) return sendOwnPage(reply, notices.unfinished(problem, form.returnTo));
    await sendForm(options, site, request, reply, { ...form, words, error });
  }

  /** For a route that only scripts call. */
  async explainInJson(request: HttpRequest, reply: Reply, error: unknown): Promise<void> {
    if (!(error instanceof IndieAuthError)) throw error;
    this.sendProblem(reply, problemOf(error, await wordsFor(this.options, request)));
  }

  private sendProblem(reply: Reply, problem: Problem): void {
    sendJson(keepPrivate(setStatus(reply, problem)), statusOf(problem.code), problem);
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

function setStatus(reply: Reply, { code }: Problem): Reply {
  if (code === 'overloaded') reply.header('retry-after', '5');
  return reply.status(statusOf(code));
}

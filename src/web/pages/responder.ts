import { MAX_URL_LENGTH } from '../../client/index.js';
import { cut, IndieAuthError } from '../../errors/index.js';
import type { IndieAuthModuleOptions } from '../app/options.js';
import type { Site } from '../app/site.js';
import { accepts, fieldOf, type HttpRequest } from '../http/request.js';
import { sendJson, type Reply } from '../http/response.js';
import { statusOf } from '../http/status.js';
import { formStateOf, type FormState } from '../sign-in/browser-flow.js';
import { clientPage } from './client-page.js';
import { CONTENT_SECURITY_POLICY } from './layout.js';
import { DIRECT_FIELD, loginPage } from './login-page.js';
import { onwardPage } from './onward-page.js';

/** Writes the answers of the module's routes. */
export class Responder {
  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly site: Site,
  ) {}

  async form(reply: Reply, form: FormState, error?: IndieAuthError): Promise<void> {
    const page = {
      action: this.site.path('start'),
      clientName: this.site.name,
      entry: cut(form.entry ?? '', 2 * MAX_URL_LENGTH),
      returnTo: form.returnTo,
      error: error?.toJSON(),
    };
    reply.status(error ? statusOf(error.code) : 200);
    if (!this.options.loginPage) return sendOwnPage(reply, loginPage(page));
    // An app's page has its own assets, so the app's policy stays. It is still not for framing.
    if (!reply.getHeader('x-frame-options')) reply.header('x-frame-options', 'DENY');
    sendPage(reply, await this.options.loginPage(page));
  }

  /** Runs a route, and answers its failure with the form, or with JSON for those who ask for it. */
  async explainFailure(
    request: HttpRequest,
    reply: Reply,
    route: () => Promise<void>,
  ): Promise<void> {
    try {
      await route();
    } catch (error) {
      if (!(error instanceof IndieAuthError)) throw error;
      if (accepts(request, 'application/json') && !accepts(request, 'text/html')) {
        return sendJson(keepPrivate(reply), statusOf(error.code), error);
      }
      await this.form(reply, formStateOf(request), error);
    }
  }

  redirect(reply: Reply, location: string): void {
    // `onSignIn` may have answered already.
    if (reply.headersSent || reply.sent) return;
    keepPrivate(reply).status(303).header('location', location).send();
  }

  /**
   * Browsers apply the `form-action` of the form's page to the redirects that follow, and helmet
   * sets one by default. This answer's policy stands in for that page's, which cannot be seen.
   */
  toServer(request: HttpRequest, reply: Reply, url: string): void {
    const blocked =
      request.headers['sec-fetch-dest'] === 'document' &&
      fieldOf(request, DIRECT_FIELD) === undefined &&
      /\bform-action\b/i.test(String(reply.getHeader('content-security-policy')));
    if (blocked) sendOwnPage(reply.status(200), onwardPage(url));
    else this.redirect(reply, url);
  }

  client(request: HttpRequest, reply: Reply): void {
    const { metadata } = this.site;
    const vary = reply.getHeader('vary');
    reply.header('vary', typeof vary === 'string' ? `${vary}, Accept` : 'Accept');
    if (accepts(request, 'application/json')) sendJson(reply, 200, metadata);
    else sendOwnPage(reply, clientPage(metadata));
  }
}

function sendOwnPage(reply: Reply, html: string): void {
  sendPage(reply.header('content-security-policy', CONTENT_SECURITY_POLICY), html);
}

function sendPage(reply: Reply, html: string): void {
  keepPrivate(reply)
    .header('content-type', 'text/html; charset=utf-8')
    .header('x-content-type-options', 'nosniff')
    .send(html);
}

/** `same-origin` keeps a callback's code out of Referer, and unlike `no-referrer` keeps `Origin`. */
function keepPrivate(reply: Reply): Reply {
  return reply.header('cache-control', 'no-store').header('referrer-policy', 'same-origin');
}

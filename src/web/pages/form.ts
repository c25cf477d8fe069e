import { serverlessSiteOf } from '../../client/index.js';
import { cut, type IndieAuthError } from '../../errors/index.js';
import { MAX_URL_LENGTH, parseUrl } from '../../url/index.js';
import type { HttpRequest } from '../http/request.js';
import type { Reply } from '../http/response.js';
import type { IndieAuthModuleOptions } from '../settings/options.js';
import type { Site } from '../settings/site.js';
import { problemOf, type Words } from '../settings/text.js';
import type { FormState } from '../sign-in/attempts.js';
import { loginPage } from './login-page.js';
import { sendOwnPage, sendPage } from './send.js';

interface Form extends FormState {
  words: Words;
  error?: IndieAuthError;
}

/** Sends the sign-in form: the app's `loginPage` if it has one, or else ours. */
export async function sendForm(
  options: IndieAuthModuleOptions,
  site: Site,
  request: HttpRequest,
  reply: Reply,
  { entry = '', guessed, returnTo, challenge, words, error }: Form,
): Promise<void> {
  const page = {
    action: site.path('start'),
    clientName: site.name,
    entry: cut(entry, 2 * MAX_URL_LENGTH),
    returnTo,
    ...(challenge && { challenge }),
    error: error && problemOf(error, words),
  };
  // Back shows a POST's page from the cache. With none there, it asks to send the form again.
  const caching = request.method === 'POST' ? 'private, no-cache' : undefined;
  if (options.loginPage) {
    // An app's page has its own assets, so the app's policy stays. It is still not for framing.
    if (!reply.getHeader('x-frame-options')) reply.header('x-frame-options', 'DENY');
    return sendPage(reply, await options.loginPage(page), caching);
  }
  const loginPath = site.loginPath(returnTo);
  const helpPath = `${loginPath}${returnTo ? '&' : '?'}help${challenge ? '=tab' : ''}`;
  const serverless = serverlessSiteOf(error)?.found;
  // Not `returnTo` itself, which is mostly a guarded page that would lead back here.
  const frontEnd = returnTo && parseUrl(returnTo);
  const home =
    frontEnd && frontEnd.origin !== site.origins.own
      ? { href: `${frontEnd.origin}/`, app: options.clientName ?? frontEnd.host }
      : { href: site.home, app: site.name };
  const html = loginPage({ ...page, guessed, serverless, loginPath, helpPath, home }, words);
  sendOwnPage(reply, html, caching);
}

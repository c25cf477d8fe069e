import { isIP } from 'node:net';
import { IndieAuthError, oneLine } from '../../errors/index.js';
import { parseUrl } from '../../url/index.js';
import type { HttpRequest } from '../http/request.js';

/**
 * The host at which the browser has reached this app, if it is not the host of the callback. The
 * attempt's cookie would stay there. This goes by what the browser says, since proxies rewrite `Host`.
 */
export function otherHostOf({ headers }: HttpRequest, own: string): string | undefined {
  const page = headers.origin && headers.origin !== own && parseUrl(headers.origin)?.hostname;
  if (!page || page === new URL(own).hostname) return undefined;
  const site = headers['sec-fetch-site'];
  // An address, or localhost, is a site by itself.
  const isThisApp = site === 'same-origin' || (site === 'same-site' && isBare(page));
  return isThisApp ? page : undefined;
}

/**
 * Between two domains a redirect may bring the callback back to the browser's host, as from example.com
 * to www.example.com. Nobody sets that up for localhost or an address, so there the sign-in must fail.
 */
export function refuseOtherHost(request: HttpRequest, own: string): void {
  const host = otherHostOf(request, own);
  if (!host || !(isBare(host) || isBare(new URL(own).hostname))) return;
  throw new IndieAuthError(
    'cross_site_request',
    `Checking the request: the browser is at ${oneLine(host)}, but the callback is at ${own} and would not get its cookie. Open the app there, or change \`baseUrl\` (\`redirectUri\` in the Passport strategy)`,
    `You opened this app at ${oneLine(host)}, but signing in works only at ${own}. Open the app there, and start again.`,
  );
}

function isBare(host: string): boolean {
  return host === 'localhost' || host.startsWith('[') || isIP(host) !== 0;
}

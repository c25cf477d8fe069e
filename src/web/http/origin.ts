import { IndieAuthError, quote } from '../../errors/index.js';
import type { HttpRequest } from './request.js';

const MAX_RETURN_TO_LENGTH = 2048;

/** A path on this site, fit for a Location header, or nothing. */
export function safeReturnTo(value: unknown): string | undefined {
  if (typeof value !== 'string' || !/^\/(?!\/)[^\\\p{Cc}]*$/u.test(value)) return;
  const { pathname, search, hash } = new URL(value, 'http://localhost');
  const path = pathname + search + hash;
  // Resolving `/.//evil.example` leaves two slashes, which a browser would read as a host.
  return path.startsWith('//') || path.length > MAX_RETURN_TO_LENGTH ? undefined : path;
}

/** Refuses a request that another site made a browser send. */
export function refuseCrossSite({ headers }: HttpRequest, ownOrigin: string): void {
  const site = headers['sec-fetch-site'];
  // `Origin` comes second, since a no-referrer policy turns it into "null" on this very site.
  const [header, value, passes] =
    site === undefined
      ? ['Origin', headers.origin, [undefined, ownOrigin]]
      : ['Sec-Fetch-Site', String(site), ['same-origin', 'none']];
  if (passes.includes(value)) return;
  throw new IndieAuthError(
    'cross_site_request',
    `Checking the request: its ${header} is ${quote(value ?? '')}, so it did not come from ${ownOrigin}`,
    `That request came from another site. Use the form on ${ownOrigin} instead.`,
  );
}

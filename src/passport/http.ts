import type { IncomingHttpHeaders } from 'node:http';
import { IndieAuthError, isRecord, quote } from '../errors/index.js';

/** What this package reads of a request. Express's and Fastify's both fit. */
export interface HttpRequest {
  method?: string;
  url?: string;
  originalUrl?: string;
  headers: IncomingHttpHeaders;
  body?: unknown;
  ip?: string;
  user?: unknown;
}

/** Node's response, which Express extends, or Fastify's reply. */
export type HttpResponse =
  | { appendHeader(name: string, value: string): unknown }
  | { header(name: string, value: string): unknown };

const MAX_RETURN_TO_LENGTH = 2048;

/** The query, read from the URL because each framework's parser treats repeats differently. */
export function queryOf({ url = '' }: HttpRequest): URLSearchParams {
  const start = url.indexOf('?');
  return new URLSearchParams(start < 0 ? '' : url.slice(start));
}

export function isForm({ headers }: HttpRequest): boolean {
  return /^application\/x-www-form-urlencoded\s*(?:;|$)/i.test(headers['content-type'] ?? '');
}

export function fieldOf({ body }: HttpRequest, name: string): unknown {
  return isRecord(body) && Object.hasOwn(body, name) ? body[name] : undefined;
}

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

import { fieldOf, type HttpRequest } from '../http/request.js';
import { isAnswered, type Reply } from '../http/response.js';
import { CONTENT_SECURITY_POLICY } from './layout.js';

export function sendOwnPage(reply: Reply, html: string, caching?: string): void {
  sendPage(reply.header('content-security-policy', CONTENT_SECURITY_POLICY), html, caching);
}

export function sendPage(reply: Reply, html: string, caching?: string): void {
  keepPrivate(reply, caching)
    .header('content-type', 'text/html; charset=utf-8')
    .header('x-content-type-options', 'nosniff')
    .send(html);
}

/** `same-origin` keeps a callback's code out of Referer, and unlike `no-referrer` keeps `Origin`. */
export function keepPrivate(reply: Reply, caching = 'no-store'): Reply {
  return reply.header('cache-control', caching).header('referrer-policy', 'same-origin');
}

export function redirect(reply: Reply, location: string): void {
  if (isAnswered(reply)) return;
  keepPrivate(reply).status(303).header('location', location).send();
}

/** Whether a script sent this, and wants to do its own navigating. */
export function isFetch(request: HttpRequest): boolean {
  const field = fieldOf(request, 'redirect');
  return field === false || field === 'false';
}

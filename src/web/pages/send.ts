import type { Reply } from '../http/response.js';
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

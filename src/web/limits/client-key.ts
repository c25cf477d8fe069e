import { isIP, isIPv4 } from 'node:net';
import ipaddr from 'ipaddr.js';
import { keyOf } from '../../store/index.js';
import type { HttpRequest } from '../http/request.js';
import type { RateLimitOptions } from '../settings/rate-limit.js';

/** On whose behalf a request's work is done: the app's `rateLimit.key`, or else the address. */
export function clientKey(request: HttpRequest, options?: RateLimitOptions | false): string {
  let key: string | undefined;
  try {
    if (options) key = options.key?.(request);
  } catch {
    // A key that was written for starts may read their form, which other requests do not have.
  }
  // Hashed, since either may come from a header of any length.
  return keyOf(`${key ?? addressOf(request)}`);
}

/** Node's own request has no `ip`. */
export function addressOf(request: HttpRequest & { socket?: { remoteAddress?: string } }): string {
  return clientOf(request.ip ?? request.socket?.remoteAddress);
}

/** One IPv6 subscriber has a whole /64 to pick addresses from. */
export function clientOf(ip = ''): string {
  // Asked at every step of a sign-in, and mostly with this.
  if (isIPv4(ip)) return ip;
  // Some proxies forward the visitor's port too, which is new for each connection.
  const [bare = ''] = ip.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2').split('%', 1);
  if (!isIP(bare)) return ip;
  const address = ipaddr.process(bare);
  if (!(address instanceof ipaddr.IPv6)) return address.toString();
  // A translator before an IPv6-only app puts all of IPv4 into this one /64 (RFC 6052).
  if (address.range() === 'rfc6052') return address.toByteArray().slice(12).join('.');
  return address.parts.slice(0, 4).join(':');
}

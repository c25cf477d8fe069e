import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { LRUCache } from 'lru-cache';
import { IndieAuthError } from '../../errors/index.js';
import { keyOf } from '../../store/index.js';
import type { RateLimitOptions } from '../app/options.js';
import type { HttpRequest } from '../http/request.js';
import { asReply, type HttpResponse } from '../http/response.js';

const MAX_CLIENTS = 50_000;

/** Counts each client's starts in fixed windows, on this instance. */
export class RateLimiter {
  private readonly windows = new LRUCache<string, { count: number; endsAt: number }>({
    maxSize: MAX_CLIENTS,
    sizeCalculation: () => 1,
  });

  constructor(private readonly options: RateLimitOptions) {}

  admit(request: HttpRequest, response: HttpResponse): void {
    const { limit = 30, windowMs = 60_000 } = this.options;
    // Hashed, since a key may come from a header of any length.
    const key = keyOf(`${this.options.key ? this.options.key(request) : clientOf(request.ip)}`);
    const now = Date.now();
    let window = this.windows.get(key);
    if (!window || window.endsAt <= now) {
      window = { count: 0, endsAt: now + windowMs };
      this.windows.set(key, window);
    }
    if (++window.count <= limit) return;

    const seconds = Math.ceil((window.endsAt - now) / 1000);
    asReply(response).header('retry-after', String(seconds));
    throw new IndieAuthError(
      'rate_limited',
      `Starting the sign-in: this client began more than ${limit} in ${windowMs} ms`,
      `There have been too many sign-in attempts from your network. Try again in ${seconds} ${seconds === 1 ? 'second' : 'seconds'}.`,
    );
  }
}

/** One IPv6 subscriber has a whole /64 to pick addresses from. */
export function clientOf(ip = ''): string {
  // Some proxies forward the client's port too, which is new for each connection.
  const [bare = ''] = ip.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2').split('%');
  if (!isIP(bare)) return ip;
  const address = ipaddr.process(bare);
  return address instanceof ipaddr.IPv6 ? address.parts.slice(0, 4).join(':') : address.toString();
}

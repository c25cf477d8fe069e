import { LRUCache } from 'lru-cache';
import { IndieAuthError } from '../../errors/index.js';
import { keyOf } from '../../store/index.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import type { RateLimitOptions } from '../settings/rate-limit.js';
import { addressOf } from './client-key.js';
import { SharedCount } from './shared-count.js';

const MAX_CLIENTS = 50_000;

/** Counts each visitor's starts in fixed windows, on this instance and in the app's storage. */
export class RateLimiter {
  private readonly shared: SharedCount | undefined;
  private readonly windows = new LRUCache<string, { count: number; endsAt: number }>({
    maxSize: MAX_CLIENTS,
    sizeCalculation: () => 1,
  });

  /** `namespace` keeps apart the apps that use one storage. */
  constructor(
    private readonly options: RateLimitOptions,
    onFailure?: (error: unknown) => void,
    private readonly namespace = '',
  ) {
    this.shared = options.storage && new SharedCount(options.storage, onFailure);
  }

  async admit(request: HttpRequest, response: HttpResponse): Promise<void> {
    const { limit = 30, windowMs = 60_000 } = this.options;
    const client = this.options.key ? this.options.key(request) : addressOf(request);
    // Hashed, since a key may come from a header of any length.
    const key = keyOf(JSON.stringify([this.namespace, `${client}`]));
    // A visitor who is over the limit here is over it everywhere, and costs the storage nothing.
    const seconds =
      this.count(key, limit, windowMs) || (await this.shared?.count(key, limit, windowMs));
    if (!seconds) return;

    if ('header' in response) response.header('retry-after', String(seconds));
    else response.appendHeader('retry-after', String(seconds));
    throw new IndieAuthError(
      'rate_limited',
      `Starting the sign-in: this visitor began more than ${limit} in ${windowMs} ms`,
      `There have been too many sign-in attempts from your network. Try again in ${seconds} ${seconds === 1 ? 'second' : 'seconds'}.`,
    );
  }

  /** Counts a start, and gives the seconds that its visitor must wait, or 0. */
  private count(key: string, limit: number, windowMs: number): number {
    const now = Date.now();
    let window = this.windows.get(key);
    if (!window || window.endsAt <= now) {
      window = { count: 0, endsAt: now + windowMs };
      this.windows.set(key, window);
    }
    return ++window.count <= limit ? 0 : Math.ceil((window.endsAt - now) / 1000);
  }
}

import { checkOptions, is, isRecord } from '../../errors/index.js';
import type { HttpRequest } from '../http/request.js';

export interface RateLimitOptions {
  /** Starts in each window. Default 30. */
  limit?: number;
  /** Default 60,000. */
  windowMs?: number;
  /** Who is being counted. Default: `req.ip`, with an IPv6 address standing for its /64. */
  key?(request: HttpRequest): string;
  /**
   * A `ThrottlerStorage` of @nestjs/throttler, through which instances share one count. While it
   * fails, each counts alone.
   */
  storage?: {
    /** Takes milliseconds, and answers in seconds. */
    increment(
      key: string,
      ttl: number,
      limit: number,
      blockDuration: number,
      throttlerName: string,
    ): Promise<{
      totalHits: number;
      timeToExpire: number;
      isBlocked?: boolean;
      timeToBlockExpire?: number;
    }>;
  };
}

export function checkRateLimit(options: RateLimitOptions | false | undefined): void {
  if (options === undefined || options === false) return;
  checkOptions(
    options,
    {
      limit: is.count,
      windowMs: is.count,
      key: is.function,
      storage: [
        (storage) => isRecord(storage) && typeof storage.increment === 'function',
        'a storage for @nestjs/throttler, or another object with its `increment` method',
      ],
    },
    'rateLimit',
  );
}

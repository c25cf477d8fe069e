import { codeOf, IndieAuthError } from '../../errors/index.js';
import type { RateLimitOptions } from '../settings/rate-limit.js';

const PATIENCE_MS = 500;
/** How long a storage that hangs is left alone, so that neither starts nor its own queue wait on it. */
const REST_MS = 5000;

/** The count that instances share. It never rejects: a storage that fails refuses nobody. */
export class SharedCount {
  private restUntil = 0;
  private failing = false;

  constructor(
    private readonly storage: NonNullable<RateLimitOptions['storage']>,
    private readonly onFailure?: (error: unknown) => void,
  ) {}

  /** Counts a start, and gives the seconds that its visitor must wait, or 0. */
  async count(key: string, limit: number, windowMs: number): Promise<number> {
    if (Date.now() < this.restUntil) return 0;
    let timer: NodeJS.Timeout | undefined;
    try {
      const record = await Promise.race([
        this.storage.increment(key, windowMs, limit, windowMs, 'indieauth'),
        new Promise<never>((_resolve, reject) => {
          timer = setTimeout(() => {
            this.restUntil = Date.now() + REST_MS;
            reject(Object.assign(new Error('No answer'), { code: 'ETIMEDOUT' }));
          }, PATIENCE_MS);
        }),
      ]);
      if (!Number.isFinite(record.totalHits)) throw new TypeError('No count');
      this.failing = false;
      if (!record.isBlocked && record.totalHits <= limit) return 0;
      return Math.max(1, Math.ceil(record.timeToBlockExpire || record.timeToExpire) || 1);
    } catch (error) {
      // Once for each outage, or any stranger could fill the log.
      if (!this.failing) this.onFailure?.(storageFailed(error));
      this.failing = true;
      return 0;
    } finally {
      clearTimeout(timer);
    }
  }
}

/** Only the code is kept, since a driver's message may hold its password. */
function storageFailed(error: unknown): IndieAuthError {
  return new IndieAuthError(
    'store_unavailable',
    `Counting the start: \`rateLimit.storage\` failed with ${codeOf(error) ?? 'an unknown fault'}, so this instance counts alone until it answers again`,
    'Nothing is wrong with your sign-in.',
  );
}

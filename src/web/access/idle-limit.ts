import { LRUCache } from 'lru-cache';
import { invalidConfig } from '../../errors/index.js';
import type { IndieAuthStore, SessionDetails } from '../../store/index.js';

const MAX_WRITE_INTERVAL_MS = 5 * 60_000;

/** `session.idleMs`. Use is written down only now and then, so a session may end that much early. */
export class IdleLimit {
  private readonly intervalMs: number;
  /** When this instance last wrote, so that a burst of requests makes one write. */
  private readonly written = new LRUCache<string, number>({ max: 10_000 });

  constructor(
    private readonly idleMs: number,
    private readonly store: IndieAuthStore,
    private readonly onFailure: (error: unknown) => void,
  ) {
    if (!store.touchSession) {
      throw invalidConfig('session.idleMs', 'it needs a store that has `touchSession`.');
    }
    this.intervalMs = Math.min(idleMs / 20, MAX_WRITE_INTERVAL_MS);
  }

  /** A session from an older release has no record of use, and counts from its next one. */
  hasEnded({ lastSeenAt }: SessionDetails): boolean {
    return lastSeenAt !== undefined && lastSeenAt + this.idleMs <= Date.now();
  }

  /** Notes a use, and says when the next one must be noted. A write that fails locks nobody out. */
  async use(key: string, session: SessionDetails): Promise<number> {
    const now = Date.now();
    const last = Math.max(session.lastSeenAt ?? 0, this.written.get(key) ?? 0);
    if (now < last + this.intervalMs) return last + this.intervalMs;
    this.written.set(key, now);
    await this.store.touchSession?.(key, now).catch(this.onFailure);
    session.lastSeenAt = now;
    return now + this.intervalMs;
  }
}

import { LRUCache } from 'lru-cache';
import { copyIdentity, type StoredSession } from '../../store/index.js';

const MAX_CACHED_SESSIONS = 10_000;

/** The sessions that this instance trusts without asking the store. Each reader gets a copy. */
export class SessionCache {
  private readonly kept = new LRUCache<string, { session: StoredSession; until: number }>({
    max: MAX_CACHED_SESSIONS,
  });
  /** Counts the endings, so that a lookup which one of them overtook is not kept. */
  private endings = 0;

  constructor(private readonly cacheMs: number) {}

  get(key: string): StoredSession | undefined {
    const entry = this.kept.get(key);
    return entry && entry.until > Date.now() ? copy(entry.session) : undefined;
  }

  /** Call before a lookup. It gives the way to keep what is found, until `latest` at most. */
  expect(key: string): (session: StoredSession, latest: number) => void {
    const { endings } = this;
    const trustedUntil = Date.now() + this.cacheMs;
    return (session, latest) => {
      if (endings !== this.endings) return;
      this.kept.set(key, { session: copy(session), until: Math.min(trustedUntil, latest) });
    };
  }

  forget(key: string): void {
    this.endings++;
    this.kept.delete(key);
  }

  forgetIdentity(id: string): void {
    this.endings++;
    const doomed = [...this.kept].filter(([, { session }]) => session.identity.id === id);
    for (const [key] of doomed) this.kept.delete(key);
  }
}

function copy(session: StoredSession): StoredSession {
  return { ...session, identity: copyIdentity(session.identity) };
}

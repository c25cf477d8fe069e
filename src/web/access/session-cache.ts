import { LRUCache } from 'lru-cache';
import { copyIdentity, type IndieAuthStore, type StoredSession } from '../../store/index.js';

const MAX_CACHED_SESSIONS = 10_000;

interface Entry {
  session: StoredSession;
  until: number;
  /** The tenant in which it was found. */
  partition: unknown;
}

/** The sessions that this instance trusts without asking the store. Each reader gets a copy. */
export class SessionCache {
  private readonly kept = new LRUCache<string, Entry>({ max: MAX_CACHED_SESSIONS });
  /** Counts the endings, so that a lookup which one of them overtook is not kept. */
  private endings = 0;

  constructor(
    private readonly cacheMs: number,
    private readonly store: IndieAuthStore,
  ) {}

  get(key: string): StoredSession | undefined {
    const entry = this.kept.get(key);
    const fits = entry && entry.until > Date.now() && entry.partition === this.store.cachePartition;
    return fits ? copy(entry.session) : undefined;
  }

  /** Call before a lookup. It gives the way to keep what is found, until `latest` at most. */
  expect(key: string): (session: StoredSession, latest: number) => void {
    const { endings } = this;
    const partition = this.store.cachePartition;
    const trustedUntil = Date.now() + this.cacheMs;
    return (session, latest) => {
      if (endings !== this.endings || partition === null) return;
      this.kept.set(key, {
        session: copy(session),
        until: Math.min(trustedUntil, latest),
        partition,
      });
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

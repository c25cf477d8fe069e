import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Profile } from '../client/index.js';
import { copyIdentity, storableProfile } from './identity.js';
import type { Identity, IndieAuthStore, StoredSession, StoredTokens } from './store.js';

const MAX_ENTRIES = 10_000;
/** Of attempts and of tokens, whose sizes are up to strangers' servers. */
const MAX_CHARACTERS = 32 * 1024 * 1024;

/**
 * Keeps everything in this process, and loses it on a restart. Beyond 10,000 attempts, sessions or
 * identities, the ones used longest ago make room.
 */
export class MemoryStore implements IndieAuthStore {
  private readonly attempts = new LRUCache<string, { json: string; expiresAt: number }>({
    max: MAX_ENTRIES,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: ({ json }) => json.length + 1,
  });
  private readonly sessions = new LRUCache<string, { identityId: string; expiresAt: number }>({
    max: MAX_ENTRIES,
  });
  private readonly tokens = new LRUCache<string, StoredTokens & { lockedUntil: number }>({
    maxSize: MAX_CHARACTERS,
    sizeCalculation: ({ sealed }) => sealed.length + 1,
  });
  private readonly idsByMe = new Map<string, string>();
  private readonly identities = new LRUCache<string, Identity>({
    max: MAX_ENTRIES,
    dispose: ({ id, me }) => {
      this.idsByMe.delete(me);
      this.tokens.delete(id);
    },
  });

  async saveAttempt(key: string, json: string, expiresAt: number): Promise<void> {
    this.attempts.set(key, { json, expiresAt });
  }

  async takeAttempt(key: string): Promise<string | undefined> {
    const attempt = this.attempts.get(key);
    this.attempts.delete(key);
    return attempt && attempt.expiresAt > Date.now() ? attempt.json : undefined;
  }

  async saveIdentity(me: string, profile: Profile): Promise<Identity> {
    const now = new Date();
    let identity = this.identityOf(me);
    if (!identity) {
      identity = { id: randomUUID(), me, profile: {}, createdAt: now, lastSignInAt: now };
      this.identities.set(identity.id, identity);
      this.idsByMe.set(me, identity.id);
    }
    const newest = storableProfile(profile);
    if (Object.keys(newest).length > 0) identity.profile = newest;
    identity.lastSignInAt = now;
    return copyIdentity(identity);
  }

  async findIdentity(me: string): Promise<Identity | undefined> {
    const identity = this.identityOf(me);
    return identity && copyIdentity(identity);
  }

  async deleteIdentity(identityId: string): Promise<void> {
    this.identities.delete(identityId);
    await this.deleteSessions(identityId);
  }

  async saveSession(key: string, identityId: string, expiresAt: number): Promise<void> {
    this.requireIdentity(identityId);
    this.sessions.set(key, { identityId, expiresAt });
  }

  async findSession(key: string): Promise<StoredSession | undefined> {
    const session = this.sessions.get(key);
    if (!session || session.expiresAt <= Date.now()) return;
    const identity = this.identities.get(session.identityId);
    return identity && { identity: copyIdentity(identity), expiresAt: session.expiresAt };
  }

  async deleteSession(key: string): Promise<void> {
    this.sessions.delete(key);
  }

  async deleteSessions(identityId: string): Promise<void> {
    remove(this.sessions, (session) => session.identityId === identityId);
  }

  async saveTokens(identityId: string, tokens: StoredTokens): Promise<void> {
    this.requireIdentity(identityId);
    this.tokens.set(identityId, { ...tokens, lockedUntil: 0 });
  }

  async findTokens(identityId: string): Promise<StoredTokens | undefined> {
    const tokens = this.tokens.get(identityId);
    return tokens && { sealed: tokens.sealed, version: tokens.version };
  }

  async lockTokens(identityId: string, version: string, until: number): Promise<boolean> {
    const tokens = this.tokens.get(identityId);
    if (tokens?.version !== version || tokens.lockedUntil > Date.now()) return false;
    tokens.lockedUntil = until;
    return true;
  }

  async replaceTokens(identityId: string, version: string, next: StoredTokens): Promise<boolean> {
    if (this.tokens.get(identityId)?.version !== version) return false;
    this.tokens.set(identityId, { ...next, lockedUntil: 0 });
    return true;
  }

  async deleteTokens(identityId: string, version: string): Promise<void> {
    if (this.tokens.get(identityId)?.version === version) this.tokens.delete(identityId);
  }

  async sweep(limit: number): Promise<number> {
    const now = Date.now();
    const expired = ({ expiresAt }: { expiresAt: number }): boolean => expiresAt <= now;
    return remove(this.attempts, expired, limit) + remove(this.sessions, expired, limit);
  }

  private identityOf(me: string): Identity | undefined {
    return this.identities.get(this.idsByMe.get(me) ?? '');
  }

  private requireIdentity(identityId: string): void {
    if (!this.identities.get(identityId)) throw new Error('There is no such identity.');
  }
}

function remove<T extends object>(
  entries: LRUCache<string, T>,
  matches: (entry: T) => boolean,
  limit = Infinity,
): number {
  const doomed = [...entries].filter(([, entry]) => matches(entry)).slice(0, limit);
  for (const [key] of doomed) entries.delete(key);
  return doomed.length;
}

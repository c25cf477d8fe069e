import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Profile } from '../client/index.js';
import { copyIdentity, storableProfile } from './identity.js';
import { MemorySessions } from './memory-sessions.js';
import { SizedCache } from './sized-cache.js';
import type {
  Identity,
  IndieAuthStore,
  ListedSession,
  SessionDetails,
  StoredSession,
  StoredTokens,
} from './store.js';

const MAX_ENTRIES = 10_000;

/**
 * Keeps everything in this process, and loses it on a restart. Beyond 10,000 attempts, sessions or
 * identities, old ones make room.
 */
export class MemoryStore implements IndieAuthStore {
  private readonly attempts = new SizedCache<{ json: string; expiresAt: number }>(
    MAX_ENTRIES,
    ({ json }) => json.length,
  );
  private readonly sessions = new MemorySessions(MAX_ENTRIES);
  private readonly tokens = new SizedCache<StoredTokens & { lockedUntil: number }>(
    MAX_ENTRIES,
    ({ sealed }) => sealed.length,
  );
  private readonly idsByMe = new Map<string, string>();
  private readonly identities = new LRUCache<string, Identity>({
    max: MAX_ENTRIES,
    dispose: ({ id, me }) => {
      this.idsByMe.delete(me);
      this.sessions.deleteAll(id);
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
    const identity =
      this.identityOf(me) ??
      this.addIdentity({ id: randomUUID(), me, profile: {}, createdAt: now, lastSignInAt: now });
    const newest = storableProfile(profile);
    if (Object.keys(newest).length > 0) identity.profile = newest;
    identity.lastSignInAt = now;
    return copyIdentity(identity);
  }

  async findIdentity(me: string): Promise<Identity | undefined> {
    const identity = this.identityOf(me);
    return identity && copyIdentity(identity);
  }

  async findIdentityById(identityId: string): Promise<Identity | undefined> {
    const identity = this.identities.get(identityId);
    return identity && copyIdentity(identity);
  }

  async deleteIdentity(identityId: string): Promise<void> {
    this.identities.delete(identityId);
  }

  async moveIdentity(identityId: string, me: string): Promise<Identity | undefined> {
    const identity = this.identities.get(identityId);
    if (!identity || this.idsByMe.has(me)) return;
    this.identities.delete(identityId);
    return copyIdentity(this.addIdentity({ ...identity, me }));
  }

  async saveSession(
    key: string,
    identityId: string,
    expiresAt: number,
    details: SessionDetails = {},
  ): Promise<void> {
    this.requireIdentity(identityId);
    this.sessions.add(identityId, { ...details, key, expiresAt });
  }

  async findSession(key: string): Promise<StoredSession | undefined> {
    const found = this.sessions.use(key);
    if (!found || found.session.expiresAt <= Date.now()) return;
    const { key: _key, ...session } = found.session;
    const identity = this.identities.get(found.identityId);
    return identity && { identity: copyIdentity(identity), ...session };
  }

  async deleteSession(key: string): Promise<void> {
    this.sessions.delete(key);
  }

  async deleteSessions(identityId: string): Promise<void> {
    this.sessions.deleteAll(identityId);
  }

  async listSessions(identityId: string): Promise<ListedSession[]> {
    const now = Date.now();
    const live = this.sessions.of(identityId).filter(({ expiresAt }) => expiresAt > now);
    return live.map((session) => ({ ...session }));
  }

  async touchSession(key: string, lastSeenAt: number): Promise<void> {
    const session = this.sessions.use(key)?.session;
    if (session) session.lastSeenAt = Math.max(session.lastSeenAt ?? 0, lastSeenAt);
  }

  get cachePartition(): unknown {
    // Not `this`, which may be an app's Proxy that stands for one store for each tenant.
    return this.sessions;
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
    return removeExpired(this.attempts, limit) + removeExpired(this.sessions, limit);
  }

  private addIdentity(identity: Identity): Identity {
    this.identities.set(identity.id, identity);
    this.idsByMe.set(identity.me, identity.id);
    return identity;
  }

  private identityOf(me: string): Identity | undefined {
    return this.identities.get(this.idsByMe.get(me) ?? '');
  }

  private requireIdentity(identityId: string): void {
    if (!this.identities.get(identityId)) throw new Error('There is no such identity.');
  }
}

function removeExpired(
  from: { entries(): Iterable<[string, { expiresAt: number }]>; delete(key: string): void },
  limit: number,
): number {
  const now = Date.now();
  const doomed: string[] = [];
  for (const [key, { expiresAt }] of from.entries()) {
    if (doomed.length >= limit) break;
    if (expiresAt <= now) doomed.push(key);
  }
  for (const key of doomed) from.delete(key);
  return doomed.length;
}

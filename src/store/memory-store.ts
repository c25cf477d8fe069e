import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Profile } from '../client/profile.js';
import { copyIdentity, storableProfile } from './identity.js';
import type { Identity, IndieAuthStore, StoredSession, StoredTokens } from './store.js';

const MAX_ENTRIES = 10_000;
const MAX_ATTEMPT_CHARACTERS = 32 * 1024 * 1024;

interface Account {
  identity: Identity;
  tokens?: StoredTokens & { lockedUntil: number };
}

/**
 * Keeps everything in this process, and loses it on a restart. Beyond 10,000 attempts, sessions or
 * identities, the ones used longest ago make room.
 */
export class MemoryStore implements IndieAuthStore {
  private readonly attempts = new LRUCache<string, { json: string; expiresAt: number }>({
    max: MAX_ENTRIES,
    maxSize: MAX_ATTEMPT_CHARACTERS,
    sizeCalculation: ({ json }) => json.length + 1,
  });
  private readonly sessions = new LRUCache<string, { identityId: string; expiresAt: number }>({
    max: MAX_ENTRIES,
  });
  private readonly idsByMe = new Map<string, string>();
  private readonly accounts = new LRUCache<string, Account>({
    max: MAX_ENTRIES,
    dispose: ({ identity }) => this.idsByMe.delete(identity.me),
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
    let identity = this.accountOf(me)?.identity;
    if (!identity) {
      identity = { id: randomUUID(), me, profile: {}, createdAt: now, lastSignInAt: now };
      this.accounts.set(identity.id, { identity });
      this.idsByMe.set(me, identity.id);
    }
    const newest = storableProfile(profile);
    if (Object.keys(newest).length > 0) identity.profile = newest;
    identity.lastSignInAt = now;
    return copyIdentity(identity);
  }

  async findIdentity(me: string): Promise<Identity | undefined> {
    const account = this.accountOf(me);
    return account && copyIdentity(account.identity);
  }

  async deleteIdentity(identityId: string): Promise<void> {
    this.accounts.delete(identityId);
    await this.deleteSessions(identityId);
  }

  async saveSession(key: string, identityId: string, expiresAt: number): Promise<void> {
    this.existing(identityId);
    this.sessions.set(key, { identityId, expiresAt });
  }

  async findSession(key: string): Promise<StoredSession | undefined> {
    const session = this.sessions.get(key);
    if (!session || session.expiresAt <= Date.now()) return;
    const account = this.accounts.get(session.identityId);
    return account && { identity: copyIdentity(account.identity), expiresAt: session.expiresAt };
  }

  async deleteSession(key: string): Promise<void> {
    this.sessions.delete(key);
  }

  async deleteSessions(identityId: string): Promise<void> {
    remove(this.sessions, (session) => session.identityId === identityId);
  }

  async saveTokens(identityId: string, tokens: StoredTokens): Promise<void> {
    this.existing(identityId).tokens = { ...tokens, lockedUntil: 0 };
  }

  async findTokens(identityId: string): Promise<StoredTokens | undefined> {
    const tokens = this.accounts.get(identityId)?.tokens;
    return tokens && { sealed: tokens.sealed, version: tokens.version };
  }

  async lockTokens(identityId: string, version: string, until: number): Promise<boolean> {
    const tokens = this.accounts.get(identityId)?.tokens;
    if (tokens?.version !== version || tokens.lockedUntil > Date.now()) return false;
    tokens.lockedUntil = until;
    return true;
  }

  async replaceTokens(identityId: string, version: string, next: StoredTokens): Promise<boolean> {
    const account = this.accounts.get(identityId);
    if (account?.tokens?.version !== version) return false;
    account.tokens = { ...next, lockedUntil: 0 };
    return true;
  }

  async deleteTokens(identityId: string, version: string): Promise<void> {
    const account = this.accounts.get(identityId);
    if (account?.tokens?.version === version) delete account.tokens;
  }

  async sweep(limit: number): Promise<number> {
    const now = Date.now();
    const expired = ({ expiresAt }: { expiresAt: number }): boolean => expiresAt <= now;
    return remove(this.attempts, expired, limit) + remove(this.sessions, expired, limit);
  }

  private accountOf(me: string): Account | undefined {
    return this.accounts.get(this.idsByMe.get(me) ?? '');
  }

  private existing(identityId: string): Account {
    const account = this.accounts.get(identityId);
    if (!account) throw new Error('There is no such identity.');
    return account;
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

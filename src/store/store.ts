import type { Profile } from '../client/index.js';

/** A person who has signed in. `me` is who they are; `id` is a short key for the app's own rows. */
export interface Identity {
  id: string;
  me: string;
  profile: Profile;
  createdAt: Date;
  lastSignInAt: Date;
}

/** What is known of a session's browser. Sessions from an older release or store have none of it. */
export interface SessionDetails {
  createdAt?: number;
  lastSeenAt?: number;
  /** Up to 256 characters of printable ASCII. */
  userAgent?: string;
}

export interface ListedSession extends SessionDetails {
  key: string;
  expiresAt: number;
}

export interface StoredSession extends SessionDetails {
  identity: Identity;
  expiresAt: number;
}

export interface StoredTokens {
  /** Encrypted, as up to 256 KB of ASCII; empty for a dead grant. A store never sees a token. */
  sealed: string;
  /** Random, and new for each new set of tokens. Up to 64 ASCII characters. */
  version: string;
}

/**
 * Holds sign-ins that are under way. Keys are 64 hex digits, and none is saved twice. Times are
 * milliseconds since the epoch.
 */
export interface AttemptStore {
  /** `json` is up to 65,535 bytes of UTF-8. */
  saveAttempt(key: string, json: string, expiresAt: number): Promise<void>;
  /** Removes an attempt and gives it. Of any number of racing calls, only one gets it. */
  takeAttempt(key: string): Promise<string | undefined>;
  /** Removes up to `limit` expired entries of each kind, and says how many went in all. */
  sweep?(limit: number): Promise<number>;
}

/** All that the Nest module keeps. Each method is atomic, and none gives an expired entry. */
export interface IndieAuthStore extends AttemptStore {
  /**
   * Creates or updates the identity of `me`, which is up to 2,048 ASCII characters. An empty profile
   * keeps the stored one, and any other replaces all of it.
   */
  saveIdentity(me: string, profile: Profile): Promise<Identity>;
  /** Compares `me` exactly, case included. It may be any text. */
  findIdentity(me: string): Promise<Identity | undefined>;
  /** Finds an identity that has moved since the app read it. `identityId` may be any text. */
  findIdentityById?(identityId: string): Promise<Identity | undefined>;
  /** Removes an identity with its sessions and tokens. */
  deleteIdentity(identityId: string): Promise<void>;
  /**
   * Gives an identity a new `me`, and removes its sessions and tokens. Changes nothing and gives
   * nothing if any identity has that `me` already, or if there is no such identity.
   */
  moveIdentity?(identityId: string, me: string): Promise<Identity | undefined>;

  /** Fails if there is no such identity. */
  saveSession(
    key: string,
    identityId: string,
    expiresAt: number,
    details?: SessionDetails,
  ): Promise<void>;
  findSession(key: string): Promise<StoredSession | undefined>;
  deleteSession(key: string): Promise<void>;
  deleteSessions(identityId: string): Promise<void>;
  /** In any order. */
  listSessions?(identityId: string): Promise<ListedSession[]>;
  /** Sets `lastSeenAt`, if there is such a session. It never moves back. */
  touchSession?(key: string, lastSeenAt: number): Promise<void>;

  /**
   * For `session.cacheMs`: a getter for any value that stands for the current request's tenant, or a
   * constant if there are no tenants. A cached session serves only requests for which this is the
   * same, by `===`. With `null`, the request does not use the cache.
   */
  readonly cachePartition?: unknown;

  /** Sets an identity's tokens, and ends any lock. Fails if there is no such identity. */
  saveTokens(identityId: string, tokens: StoredTokens): Promise<void>;
  findTokens(identityId: string): Promise<StoredTokens | undefined>;
  /** Takes the lock until the given time, if the tokens are at `version` and nobody holds it. */
  lockTokens(identityId: string, version: string, until: number): Promise<boolean>;
  /** Sets the tokens and ends the lock, if they are at `version`. `next` may keep that version. */
  replaceTokens(identityId: string, version: string, next: StoredTokens): Promise<boolean>;
  /** Removes the tokens, if they are at `version`. */
  deleteTokens(identityId: string, version: string): Promise<void>;
}

import { invalidConfig } from '../../errors/index.js';
import {
  newSecret,
  type Identity,
  type IndieAuthStore,
  type ListedSession,
  type StoredSession,
} from '../../store/index.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import type { IndieAuthModuleOptions } from '../settings/options.js';
import type { Reporter } from '../settings/reporter.js';
import type { Site } from '../settings/site.js';
import { IdleLimit } from './idle-limit.js';
import type { Later } from './request-state.js';
import { SessionCache } from './session-cache.js';
import { describeSession, SessionKeys, type Session } from './session-keys.js';

const COOKIE = 'session';
const DEFAULT_MAX_AGE_MS = 30 * 24 * 3600_000;
const MAX_SESSIONS_PER_IDENTITY = 100;
const MAX_USER_AGENT_LENGTH = 256;

/** Sessions: a random id in a cookie, and its hash in the store. */
export class Sessions {
  private readonly maxAgeMs: number;
  private readonly keys: SessionKeys;
  private readonly cache: SessionCache | undefined;
  private readonly idle: IdleLimit | undefined;

  constructor(
    options: IndieAuthModuleOptions,
    private readonly store: IndieAuthStore,
    private readonly site: Site,
    private readonly reporter: Reporter,
  ) {
    const { maxAgeMs = DEFAULT_MAX_AGE_MS, cacheMs, idleMs } = options.session || {};
    this.maxAgeMs = maxAgeMs;
    this.keys = new SessionKeys(site.cookies);
    if (cacheMs) this.cache = new SessionCache(cacheMs, store);
    if (idleMs) this.idle = new IdleLimit(idleMs, store, (error) => reporter.failure(error));
  }

  keyOf(request: HttpRequest): string | undefined {
    const secret = this.site.cookies.get(request, COOKIE);
    return secret && this.keys.of(secret);
  }

  /** Answers at once when it can, which keeps a cached guard off the microtask queue. */
  find(key: string, isUse = true): Later<StoredSession | undefined> {
    if (!this.cache && !this.idle) return this.store.findSession(key);
    return this.cache?.get(key) ?? this.load(key, isUse);
  }

  /**
   * Always with a new id, so that one planted in the browser beforehand is worth nothing. Gives
   * `false` if the identity has moved to another `me` meanwhile.
   */
  async open(request: HttpRequest, response: HttpResponse, identity: Identity): Promise<boolean> {
    const secret = newSecret();
    const key = this.keys.of(secret);
    const now = Date.now();
    const userAgent = request.headers['user-agent']
      ?.slice(0, MAX_USER_AGENT_LENGTH)
      .replace(/[^ -~]/g, '?');
    const details = { createdAt: now, lastSeenAt: now, ...(userAgent && { userAgent }) };
    await this.store.saveSession(key, identity.id, now + this.maxAgeMs, details);
    if (await this.wasMoved(key, identity)) return this.end(key).then(() => false);
    // Only now, so that an outage in between does not sign the browser out.
    const earlier = this.keyOf(request);
    if (earlier) await this.end(earlier);
    // The next sign-in makes up for a failure here, which must not cost this one its cookie.
    await this.endOldest(identity, key).catch((error: unknown) => this.reporter.failure(error));
    this.site.cookies.set(response, COOKIE, secret, this.maxAgeMs);
    return true;
  }

  /** Ends this browser's session, unless another site made it ask. */
  signOut(request: HttpRequest, response: HttpResponse): Promise<void> {
    return this.reporter.watch(async () => {
      this.site.origins.refuseCrossSite(request);
      const key = this.keyOf(request);
      const session = key && (await this.find(key));
      if (key) await this.end(key);
      this.site.cookies.clear(response, COOKIE);
      if (session) this.reporter.success('signed_out', session.identity.me);
    });
  }

  /** This app's sessions of an identity, newest first. */
  async list(identity: { id: string } | undefined): Promise<Session[]> {
    return (await this.live(identity)).map((one) => describeSession(one.key, one));
  }

  async endOne(identity: { id: string } | undefined, id: string): Promise<boolean> {
    const found = (await this.live(identity)).find(
      (one) => describeSession(one.key, one).id === id,
    );
    if (found) await this.end(found.key);
    return found !== undefined;
  }

  /** Runs a change that ends all of an identity's sessions, and then forgets the cached ones. */
  endAll<T>(identityId: string, change: () => Promise<T>): Promise<T> {
    return change().finally(() => this.cache?.forgetIdentity(identityId));
  }

  private end(key: string): Promise<void> {
    return this.store.deleteSession(key).finally(() => this.cache?.forget(key));
  }

  /** A move ends the sessions that it finds, but not one that is saved just after it. */
  private async wasMoved(key: string, { me }: Identity): Promise<boolean> {
    const saved = this.store.moveIdentity && (await this.store.findSession(key));
    return saved !== undefined && saved.identity.me !== me;
  }

  /** Each sign-in looks after it has saved, so the last of several that race sees them all. */
  private async endOldest({ id }: Identity, newKey: string): Promise<void> {
    const all = (await this.store.listSessions?.(id)) ?? [];
    // Those that `idleMs` has ended go first, and then those that were used longest ago.
    const usedAt = (one: ListedSession): number =>
      this.keys.owns(one.key) && this.idle?.hasEnded(one)
        ? -1
        : (one.lastSeenAt ?? one.createdAt ?? 0);
    const others = all
      .filter(({ key }) => key !== newKey)
      .sort((a, b) => usedAt(b) - usedAt(a) || newestFirst(a, b));
    // A few at a time, since an older release may have left any number.
    const surplus = others.slice(MAX_SESSIONS_PER_IDENTITY - 1).reverse();
    while (surplus.length > 0) {
      await Promise.all(surplus.splice(0, 4).map(({ key }) => this.end(key)));
    }
  }

  private async live(identity: { id: string } | undefined): Promise<ListedSession[]> {
    if (!this.store.listSessions) {
      throw invalidConfig(
        'store',
        'listing or ending a session needs one that has `listSessions`.',
      );
    }
    const all = identity ? await this.store.listSessions(identity.id) : [];
    return all
      .filter((one) => this.keys.owns(one.key) && !this.idle?.hasEnded(one))
      .sort(newestFirst);
  }

  private async load(key: string, isUse: boolean): Promise<StoredSession | undefined> {
    const keep = this.cache?.expect(key);
    const session = await this.store.findSession(key);
    if (!session) return undefined;
    if (this.idle?.hasEnded(session)) {
      // Or an instance with a longer limit, or none, would still take it.
      await this.end(key).catch((error: unknown) => this.reporter.failure(error));
      return undefined;
    }
    if (this.idle && !isUse) return session;
    const nextUse = this.idle ? await this.idle.use(key, session) : Infinity;
    keep?.(session, Math.min(session.expiresAt, nextUse));
    return session;
  }
}

function newestFirst(a: ListedSession, b: ListedSession): number {
  return (b.createdAt ?? 0) - (a.createdAt ?? 0) || b.expiresAt - a.expiresAt;
}

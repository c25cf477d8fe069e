import { invalidConfig } from '../../errors/index.js';
import {
  newSecret,
  type Identity,
  type IndieAuthStore,
  type ListedSession,
  type StoredSession,
} from '../../store/index.js';
import type { HttpRequest } from '../http/request.js';
import { isAnswered, type HttpResponse } from '../http/response.js';
import type { IndieAuthModuleOptions } from '../settings/options.js';
import type { Reporter } from '../settings/reporter.js';
import type { Site } from '../settings/site.js';
import { setProgress } from '../sign-in/progress.js';
import type { Receipts } from '../sign-in/receipts.js';
import { isGone, REPEAT_MS } from '../sign-in/relay.js';
import { newSessionToken, sessionTokenOf } from './bearer.js';
import { IdleLimit } from './idle-limit.js';
import type { Later } from './request-state.js';
import { SessionCache } from './session-cache.js';
import { describeSession, SessionKeys, type Session } from './session-keys.js';

const COOKIE = 'session';
const DEFAULT_MAX_AGE_MS = 30 * 24 * 3600_000;
const MAX_SESSIONS_PER_IDENTITY = 100;
const MAX_USER_AGENT_LENGTH = 256;

/** What a request shows of a session. */
export interface Credential {
  key: string;
  /** The cookie's value, if it came by cookie. */
  cookie?: string;
}

/** Sessions: a random secret in a cookie or a Bearer token, and its hash in the store. */
export class Sessions {
  /** Told when this instance ends one session, or all of an identity's. */
  onEnd?: (ended: { key?: string; identityId?: string }) => void;
  private readonly maxAgeMs: number;
  private readonly keys: SessionKeys;
  private readonly cache: SessionCache | undefined;
  private readonly idle: IdleLimit | undefined;

  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly store: IndieAuthStore,
    private readonly site: Site,
    private readonly receipts: Receipts,
    private readonly reporter: Reporter,
  ) {
    const { maxAgeMs = DEFAULT_MAX_AGE_MS, cacheMs, idleMs } = options.session || {};
    this.maxAgeMs = maxAgeMs;
    this.keys = new SessionKeys(site.cookies);
    if (cacheMs) this.cache = new SessionCache(cacheMs, store);
    if (idleMs) this.idle = new IdleLimit(idleMs, store, (error) => reporter.failure(error));
  }

  /** A token of ours decides alone, so that one which has ended never falls back on somebody's cookie. */
  credentialOf(request: HttpRequest): Credential | undefined {
    const token = this.options.handoff && sessionTokenOf(request);
    if (token) return { key: this.keys.of(token) };
    const cookie = this.site.cookies.get(request, COOKIE);
    return cookie ? { key: this.keys.of(cookie), cookie } : undefined;
  }

  /** Answers at once when it can, which keeps a cached guard off the microtask queue. */
  find(credential: Credential, isUse = true): Later<StoredSession | undefined> {
    return this.cache?.get(credential.key) ?? this.load(credential, isUse);
  }

  /**
   * Always with a new secret, so that one planted in the browser beforehand is worth nothing. Gives
   * `false` if the identity has moved to another `me` meanwhile.
   */
  async open(
    request: HttpRequest,
    response: HttpResponse,
    identity: Identity,
    secret = newSecret(),
  ): Promise<boolean> {
    // An answer that has been sent can carry no cookie.
    if (this.options.session === false || isAnswered(response)) return true;
    const key = this.keys.of(secret);
    if (!(await this.save(request, key, identity))) return false;
    await this.give(request, response, secret, this.maxAgeMs);
    await this.keepToLimit(identity, key);
    return true;
  }

  /** For a front end that cannot get the cookie. Gives nothing if the identity has moved. */
  async openWithToken(
    request: HttpRequest,
    identity: Identity,
  ): Promise<{ token: string; expiresAt: Date } | undefined> {
    const token = newSessionToken();
    const key = this.keys.of(token);
    const expiresAt = await this.save(request, key, identity);
    if (!expiresAt) return undefined;
    await this.keepToLimit(identity, key);
    return { token, expiresAt };
  }

  /** Sets a session's cookie once more, if the session is alive and the browser has not got it. */
  async giveAgain(
    request: HttpRequest,
    response: HttpResponse,
    secret: string,
  ): Promise<Identity | undefined> {
    if (this.site.cookies.get(request, COOKIE) === secret) return undefined;
    const session = await this.store.findSession(this.keys.of(secret));
    if (!session || this.idle?.hasEnded(session)) return undefined;
    await this.give(request, response, secret, session.expiresAt - Date.now());
    return session.identity;
  }

  /** Ends the session that a request shows, unless another site made a browser ask. */
  signOut(request: HttpRequest, response: HttpResponse): Promise<void> {
    setProgress(request, { step: 'logout' });
    return this.reporter.watch(async () => {
      this.site.origins.refuseCrossSite(request);
      const credential = this.credentialOf(request);
      const session = credential && (await this.find(credential));
      if (credential) await this.end(credential.key);
      if (!credential || credential.cookie) this.site.cookies.clear(response, COOKIE);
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
    return change().finally(() => {
      this.cache?.forgetIdentity(identityId);
      this.onEnd?.({ identityId });
    });
  }

  /** Gives the session's end, or nothing if the identity has moved. */
  private async save(
    request: HttpRequest,
    key: string,
    identity: Identity,
  ): Promise<Date | undefined> {
    const now = Date.now();
    const userAgent = request.headers['user-agent']
      ?.slice(0, MAX_USER_AGENT_LENGTH)
      .replace(/[^ -~]/g, '?');
    const details = { createdAt: now, lastSeenAt: now, ...(userAgent && { userAgent }) };
    await this.store.saveSession(key, identity.id, now + this.maxAgeMs, details);
    if (!(await this.wasMoved(key, identity))) return new Date(now + this.maxAgeMs);
    await this.end(key);
    return undefined;
  }

  /** The browser's earlier session ends only when the new one is stored and can reach it. */
  private async give(
    request: HttpRequest,
    response: HttpResponse,
    secret: string,
    maxAgeMs: number,
  ): Promise<void> {
    const earlier = this.site.cookies.get(request, COOKIE);
    if (earlier && !isGone(request)) await this.end(this.keys.of(earlier));
    this.site.cookies.set(response, COOKIE, secret, maxAgeMs);
  }

  private end(key: string): Promise<void> {
    return this.store.deleteSession(key).finally(() => {
      this.cache?.forget(key);
      this.onEnd?.({ key });
    });
  }

  /** A move ends the sessions that it finds, but not one that is saved just after it. */
  private async wasMoved(key: string, { me }: Identity): Promise<boolean> {
    const saved = this.store.moveIdentity && (await this.store.findSession(key));
    return saved !== undefined && saved.identity.me !== me;
  }

  /** The next sign-in makes up for a failure here, which must not cost this one its session. */
  private keepToLimit(identity: Identity, newKey: string): Promise<void> {
    return this.endOldest(identity, newKey).catch((error: unknown) => this.reporter.failure(error));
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

  private async load(
    { key, cookie }: Credential,
    isUse: boolean,
  ): Promise<StoredSession | undefined> {
    const keep = this.cache?.expect(key);
    const session = await this.store.findSession(key);
    if (!session) return undefined;
    // Twice as long as a callback can be repeated, since the clocks of instances differ.
    const age = Date.now() - (session.createdAt ?? session.expiresAt - this.maxAgeMs);
    if (cookie && Math.abs(age) < 2 * REPEAT_MS) await this.receipts.spend(cookie);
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

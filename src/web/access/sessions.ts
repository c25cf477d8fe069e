import { LRUCache } from 'lru-cache';
import {
  copyIdentity,
  keyOf,
  newSecret,
  type Identity,
  type IndieAuthStore,
} from '../../store/index.js';
import type { IndieAuthModuleOptions } from '../app/options.js';
import type { Reporter } from '../app/reporter.js';
import type { Site } from '../app/site.js';
import { refuseCrossSite } from '../http/origin.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';

const COOKIE = 'session';
const DEFAULT_MAX_AGE_MS = 30 * 24 * 3600_000;
const MAX_CACHED_SESSIONS = 10_000;

/** Sessions: a random id in a cookie, its hash in the store, and an optional short-lived cache. */
export class Sessions {
  private readonly maxAgeMs: number;
  private readonly cacheMs: number;
  private readonly cache: LRUCache<string, { identity: Identity; until: number }> | undefined;
  /** Counts the endings, so that a lookup which one of them overtook is not cached. */
  private endings = 0;

  constructor(
    options: IndieAuthModuleOptions,
    private readonly store: IndieAuthStore,
    private readonly site: Site,
    private readonly reporter: Reporter,
  ) {
    const { maxAgeMs = DEFAULT_MAX_AGE_MS, cacheMs = 0 } = options.session || {};
    this.maxAgeMs = maxAgeMs;
    this.cacheMs = cacheMs;
    this.cache = cacheMs > 0 ? new LRUCache({ max: MAX_CACHED_SESSIONS }) : undefined;
  }

  /** Answers at once when it can, which keeps a cached guard off the microtask queue. */
  find(request: HttpRequest): Identity | undefined | Promise<Identity | undefined> {
    const key = this.keyOf(request);
    if (!key) return undefined;
    const cached = this.cache?.get(key);
    return cached && cached.until > Date.now() ? copyIdentity(cached.identity) : this.load(key);
  }

  /** Always with a new id, so that one planted in the browser beforehand is worth nothing. */
  async open(request: HttpRequest, response: HttpResponse, identity: Identity): Promise<void> {
    const secret = newSecret();
    await this.store.saveSession(keyOf(secret), identity.id, Date.now() + this.maxAgeMs);
    // Only now, so that an outage in between does not sign the browser out.
    await this.endCurrent(request);
    this.site.cookies.set(response, COOKIE, secret, this.maxAgeMs);
  }

  /** Ends this browser's session, unless another site made it ask. */
  signOut(request: HttpRequest, response: HttpResponse): Promise<void> {
    return this.reporter.watch(async () => {
      refuseCrossSite(request, this.site.origin);
      const identity = await this.find(request);
      await this.endCurrent(request);
      this.site.cookies.clear(response, COOKIE);
      if (identity) this.reporter.success('signed_out', identity.me);
    });
  }

  /** Runs a change that ends all of an identity's sessions, and then forgets the cached ones. */
  async endAll(identityId: string, change: () => Promise<void>): Promise<void> {
    await change().finally(() => {
      this.endings++;
      const doomed = [...(this.cache ?? [])].filter(([, one]) => one.identity.id === identityId);
      for (const [key] of doomed) this.cache?.delete(key);
    });
  }

  private async endCurrent(request: HttpRequest): Promise<void> {
    const key = this.keyOf(request);
    if (!key) return;
    await this.store.deleteSession(key).finally(() => {
      this.endings++;
      this.cache?.delete(key);
    });
  }

  private async load(key: string): Promise<Identity | undefined> {
    const { endings } = this;
    const trustedUntil = Date.now() + this.cacheMs;
    const session = await this.store.findSession(key);
    if (session && this.cache && endings === this.endings) {
      const until = Math.min(trustedUntil, session.expiresAt);
      this.cache.set(key, { identity: copyIdentity(session.identity), until });
    }
    return session?.identity;
  }

  private keyOf(request: HttpRequest): string | undefined {
    const secret = this.site.cookies.get(request, COOKIE);
    return secret && keyOf(secret);
  }
}

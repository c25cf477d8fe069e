import { randomBytes } from 'node:crypto';
import { newSecret, type AttemptStore, type Sweeper } from '../../store/index.js';
import type { Cookies } from '../http/cookies.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import type { StoreTurns } from '../limits/index.js';
import {
  attemptJson,
  cookieMissing,
  KEEP_MS,
  type Attempts,
  type OpenAttempt,
} from './attempts.js';

const COOKIE_NAME = /^attempt_[\da-f]{8}$/;
const MAX_COOKIES = 32;
/** Outlasts the attempts, so that a very late callback is not blamed on the browser's settings. */
const COOKIE_MS = 60 * 60_000;

/**
 * Keeps attempts in a store, under a hash of the state and of a cookie that marks the browser. All
 * tabs share that cookie. Its name is random, so tabs that start at the same moment, each with no
 * cookie yet, cannot overwrite one another's.
 */
export class StoredAttempts implements Attempts {
  constructor(
    private readonly store: AttemptStore,
    private readonly cookies: Cookies,
    private readonly turns: StoreTurns,
    /** Given when nothing else sweeps the store. */
    private readonly sweeper?: Sweeper,
  ) {}

  async put(request: HttpRequest, response: HttpResponse, open: OpenAttempt): Promise<void> {
    this.sweeper?.runIfDue();
    const json = attemptJson(open);
    // The newest, since `take` passes over the oldest of very many.
    const [name, secret] = this.cookies.matching(request, COOKIE_NAME).at(-1) ?? [
      `attempt_${randomBytes(4).toString('hex')}`,
      newSecret(),
    ];
    const key = this.cookies.keyOf(secret + open.attempt.state);
    await this.turns.run(request, () => this.store.saveAttempt(key, json, Date.now() + KEEP_MS));
    this.cookies.set(response, name, secret, COOKIE_MS);
  }

  async take(request: HttpRequest, state: string): Promise<OpenAttempt | undefined> {
    const secrets = browserSecrets(this.cookies, request);
    if (secrets.length === 0) throw cookieMissing();
    for (const secret of secrets) {
      const key = this.cookies.keyOf(secret + state);
      const json = await this.turns.run(request, () => this.store.takeAttempt(key));
      if (json !== undefined) return JSON.parse(json) as OpenAttempt;
    }
    return undefined;
  }

  browserOf(request: HttpRequest): string {
    return browserOf(this.cookies, request);
  }
}

/** Goes by our cookies alone, since scripts and other tabs change the rest between two requests. */
export function browserOf(cookies: Cookies, request: HttpRequest): string {
  return browserSecrets(cookies, request).sort().join();
}

/**
 * The values of a browser's attempt cookies, newest first. A form on another site is sent without
 * them, so each of its sign-ins adds one.
 */
function browserSecrets(cookies: Cookies, request: HttpRequest): string[] {
  const newest = cookies.matching(request, COOKIE_NAME).slice(-MAX_COOKIES).reverse();
  return newest.map(([, secret]) => secret);
}

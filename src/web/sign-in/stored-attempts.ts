import { randomBytes } from 'node:crypto';
import { IndieAuthError, oneLine } from '../../errors/index.js';
import { keyOf, newSecret, type AttemptStore, type Sweeper } from '../../store/index.js';
import type { Cookies } from '../http/cookies.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import { cookieMissing, KEEP_MS, type Attempts, type OpenAttempt } from './attempts.js';

const COOKIE_NAME = /^attempt_[\da-f]{8}$/;
const MAX_COOKIES = 32;
/** What a `text` column holds on MariaDB. Honest attempts are about a thousand bytes. */
const MAX_ATTEMPT_BYTES = 65_535;

/**
 * Keeps attempts in a store, under a hash of the state and of a cookie that marks the browser. All
 * tabs share that cookie. Its name is random, so tabs that start at the same moment, each with no
 * cookie yet, cannot overwrite one another's.
 */
export class StoredAttempts implements Attempts {
  constructor(
    private readonly store: AttemptStore,
    private readonly cookies: Cookies,
    /** Given when nothing else sweeps the store. */
    private readonly sweeper?: Sweeper,
  ) {}

  check(): void {}

  async put(request: HttpRequest, response: HttpResponse, open: OpenAttempt): Promise<void> {
    this.sweeper?.runIfDue();
    const json = JSON.stringify(open);
    if (Buffer.byteLength(json) > MAX_ATTEMPT_BYTES) {
      throw new IndieAuthError(
        'too_large',
        `Keeping the attempt: the URLs of ${oneLine(open.attempt.me)} come to over 64 KB`,
        "Your site's redirects and links are too long to keep track of. Shorten them.",
      );
    }
    const [name, secret] = this.cookies.matching(request, COOKIE_NAME)[0] ?? [
      `attempt_${randomBytes(4).toString('hex')}`,
      newSecret(),
    ];
    await this.store.saveAttempt(keyOf(secret + open.attempt.state), json, Date.now() + KEEP_MS);
    this.cookies.set(response, name, secret, KEEP_MS);
  }

  async take(request: HttpRequest, state: string): Promise<OpenAttempt | undefined> {
    const cookies = this.cookies.matching(request, COOKIE_NAME).slice(0, MAX_COOKIES);
    if (cookies.length === 0) throw cookieMissing();
    for (const [, secret] of cookies) {
      const json = await this.store.takeAttempt(keyOf(secret + state));
      if (json !== undefined) return JSON.parse(json) as OpenAttempt;
    }
    return undefined;
  }
}

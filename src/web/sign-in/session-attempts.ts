import { LRUCache } from 'lru-cache';
import { invalidConfig, isRecord } from '../../errors/index.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import {
  attemptJson,
  cookieMissing,
  KEEP_MS,
  type Attempts,
  type OpenAttempt,
} from './attempts.js';

const MAX_OPEN_ATTEMPTS = 20;

type Session = Record<string, OpenAttempt[] | undefined>;

/** Keeps attempts in `req.session`. */
export class SessionAttempts implements Attempts {
  /**
   * Each of several racing requests loads its own copy of the session, with the attempt still in
   * it. This settles the race within one process; across processes that takes a `store`.
   */
  private readonly taken = new LRUCache<string, true>({ max: 10_000, ttl: KEEP_MS });

  private readonly field: string;

  /** `app` keeps apart the apps that share a session. */
  constructor(app: string) {
    this.field = app ? `indieauth:${app}` : 'indieauth';
  }

  check(request: HttpRequest): void {
    sessionOf(request);
  }

  async put(request: HttpRequest, _response: HttpResponse, open: OpenAttempt): Promise<void> {
    const session = sessionOf(request);
    const recent = session[this.field]?.filter(
      (one) => one.attempt.expiresAt + KEEP_MS > Date.now(),
    );
    const kept = JSON.parse(attemptJson(open)) as OpenAttempt;
    session[this.field] = [...(recent ?? []), kept].slice(-MAX_OPEN_ATTEMPTS);
    // A browser follows a redirect as soon as it has the headers, which may be before the save.
    await save(session);
  }

  async take(request: HttpRequest, state: string): Promise<OpenAttempt | undefined> {
    const session = sessionOf(request);
    // `req.login` renews the session, so having no attempts does not show that a cookie is missing.
    if (!session[this.field] && !request.headers.cookie) throw cookieMissing();
    const open = session[this.field]?.find(({ attempt }) => attempt.state === state);
    if (!open || this.taken.has(state)) return undefined;
    this.taken.set(state, true);
    session[this.field] = session[this.field]?.filter((other) => other !== open);
    await save(session);
    return open;
  }

  /** Which of the cookies names the session is the app's affair. */
  browserOf({ headers }: HttpRequest): string {
    return headers.cookie ?? '';
  }
}

function sessionOf(request: HttpRequest): Session {
  if ('session' in request && isRecord(request.session)) return request.session as Session;
  throw invalidConfig(
    'store',
    "there is no `req.session` to keep the sign-in in. Give the strategy `store: new MemoryStore()` (a TypeOrmStore for several instances), or add express-session before Passport. In Nest, IndieAuthPassportStrategy from 'nestjs-indieauth/nest-passport' needs neither.",
  );
}

function save(session: object): Promise<void> {
  return new Promise((resolve, reject) => {
    if (!('save' in session) || typeof session.save !== 'function') return resolve();
    (session as { save(done: (error?: Error) => void): void }).save((error) =>
      error ? reject(error) : resolve(),
    );
  });
}

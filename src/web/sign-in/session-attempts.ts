import { LRUCache } from 'lru-cache';
import { invalidConfig, isRecord } from '../../errors/index.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import { cookieMissing, KEEP_MS, type Attempts, type OpenAttempt } from './attempts.js';

const MAX_OPEN_ATTEMPTS = 20;

interface Session {
  indieauth?: OpenAttempt[];
}

/** Keeps attempts in `req.session`. */
export class SessionAttempts implements Attempts {
  /**
   * Each of several racing requests loads its own copy of the session, with the attempt still in
   * it. This settles the race within one process; across processes that takes a `store`.
   */
  private readonly taken = new LRUCache<string, true>({ max: 10_000, ttl: KEEP_MS });

  check(request: HttpRequest): void {
    sessionOf(request);
  }

  async put(request: HttpRequest, _response: HttpResponse, open: OpenAttempt): Promise<void> {
    const session = sessionOf(request);
    const recent = session.indieauth?.filter((one) => one.attempt.expiresAt + KEEP_MS > Date.now());
    session.indieauth = [...(recent ?? []), open].slice(-MAX_OPEN_ATTEMPTS);
    // A browser follows a redirect as soon as it has the headers, which may be before the save.
    await save(session);
  }

  async take(request: HttpRequest, state: string): Promise<OpenAttempt | undefined> {
    const session = sessionOf(request);
    // `req.login` renews the session, so having no attempts does not show that a cookie is missing.
    if (!session.indieauth && !request.headers.cookie) throw cookieMissing();
    const open = session.indieauth?.find(({ attempt }) => attempt.state === state);
    if (!open || this.taken.has(state)) return undefined;
    this.taken.set(state, true);
    session.indieauth = session.indieauth?.filter((other) => other !== open);
    await save(session);
    return open;
  }
}

function sessionOf(request: HttpRequest): Session {
  if ('session' in request && isRecord(request.session)) return request.session;
  throw invalidConfig(
    'store',
    'there is no `req.session`. Add express-session before Passport, or give the strategy a `store`.',
  );
}

function save(session: Session): Promise<void> {
  return new Promise((resolve, reject) => {
    if (!('save' in session) || typeof session.save !== 'function') return resolve();
    (session as { save(done: (error?: Error) => void): void }).save((error) =>
      error ? reject(error) : resolve(),
    );
  });
}

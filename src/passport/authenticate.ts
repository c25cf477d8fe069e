import { IndieAuthError, invalidConfig } from '../errors/index.js';
import {
  statusOf,
  type BrowserFlow,
  type HttpRequest,
  type HttpResponse,
  type StartOptions,
  type StrategyResult,
} from '../web/index.js';

export type VerifyDone = (error: unknown, user?: object | false | null, info?: object) => void;

/** What Passport adds to its copy of a strategy for each request. */
export interface PassportActions {
  success(user: object, info?: object): void;
  fail(challenge?: object, status?: number): void;
  redirect(url: string, status?: number): void;
  error(error: unknown): void;
}

/** Runs the half of a sign-in that a request is for, and tells Passport how it ended. */
export function authenticate(
  passport: PassportActions,
  flow: BrowserFlow,
  request: HttpRequest,
  { url, returnTo, scope, data }: StartOptions,
  verify: (result: StrategyResult, done: VerifyDone) => unknown,
): void {
  const done: VerifyDone = (error, user, info) => {
    if (error) report(error, passport);
    else if (user) passport.success(user, info);
    else passport.fail(info);
  };
  const run = async (): Promise<void> => {
    if (request.method === 'POST' || url !== undefined) {
      const chosen = { url, returnTo, scope: wordsOf(scope), data };
      passport.redirect(await flow.start(request, responseOf(request), chosen));
    } else {
      await verify(await flow.finish(request), done);
    }
  };
  run().catch((error: unknown) => report(error, passport));
}

/** What the person or their server did wrong is a failure; a fault of the app is an error. */
function report(error: unknown, passport: PassportActions): void {
  if (error instanceof IndieAuthError && statusOf(error.code) < 500) {
    passport.fail(error.toJSON(), statusOf(error.code));
  } else {
    // Express answers with an error's `status`, and a busy app is no broken one.
    if (error instanceof IndieAuthError)
      Object.defineProperty(error, 'status', { value: statusOf(error.code), writable: true });
    passport.error(error);
  }
}

/** Other strategies take a per-call `scope` as one string too. */
function wordsOf(scope: StartOptions['scope'] | string): StartOptions['scope'] {
  return typeof scope === 'string' ? scope.split(' ').filter(Boolean) : scope;
}

/** Passport hands a strategy the request alone; Express links the response to it. */
export function responseOf(request: HttpRequest): HttpResponse {
  const { res } = request as { res?: HttpResponse };
  const missing = (): never => {
    throw invalidConfig(
      'req.res',
      'through Passport, cookies can only be set on Express. On Fastify, call IndieAuthService.',
    );
  };
  return res ?? { header: missing };
}

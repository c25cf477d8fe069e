import { IndieAuthClient, type IndieAuthClientOptions } from '../client/index.js';
import { checkClientOptions, CLIENT_CHECKS } from '../client/options.js';
import { checkOptions, IndieAuthError, invalidConfig, is, isRecord } from '../errors/index.js';
import { guardStore, SWEEP_INTERVAL_MS, sweepAll, type AttemptStore } from '../store/index.js';
import { BrowserFlow, type StartOptions, type StrategyResult } from './browser-flow.js';
import { Cookies } from './cookies.js';
import type { HttpRequest, HttpResponse } from './http.js';
import { SessionAttempts } from './session-attempts.js';
import { statusOf } from './status.js';
import { StoredAttempts } from './stored-attempts.js';

export interface StrategyOptions extends IndieAuthClientOptions {
  /** Where attempts are kept, tied to the browser by a cookie. Default: in `req.session`. */
  store?: AttemptStore;
  /** Give `verify` the request as its first argument. */
  passReqToCallback?: boolean;
}

export type VerifyDone = (error: unknown, user?: object | false | null, info?: object) => void;
export type Verify = (result: StrategyResult, done: VerifyDone) => unknown;
export type VerifyWithRequest<Request = HttpRequest> = (
  request: Request,
  result: StrategyResult,
  done: VerifyDone,
) => unknown;

/** What Passport adds to its copy of a strategy for each request. */
export interface PassportActions {
  success(user: object, info?: object): void;
  fail(challenge?: object, status?: number): void;
  redirect(url: string, status?: number): void;
  error(error: unknown): void;
}

/**
 * A POST starts a sign-in, and a GET finishes one. Passport runs a strategy through
 * `Object.create`, where a `#private` field would throw.
 */
export class Strategy<Request extends HttpRequest = HttpRequest> {
  name = 'indieauth';
  private readonly flow: BrowserFlow;
  private readonly verify: VerifyWithRequest<Request>;

  /** @internal For the Nest module, which builds the flow from its services. */
  constructor(flow: BrowserFlow, verify: VerifyWithRequest<Request>);
  constructor(
    options: StrategyOptions & { passReqToCallback: true },
    verify: VerifyWithRequest<Request>,
  );
  constructor(options: StrategyOptions & { passReqToCallback?: false }, verify: Verify);
  // Nest's `PassportStrategy` mixin takes its types from the last signature.
  constructor(options: StrategyOptions, verify: Verify | VerifyWithRequest<Request>);
  constructor(options: StrategyOptions | BrowserFlow, verify: Verify | VerifyWithRequest<Request>) {
    this.flow = options instanceof BrowserFlow ? options : flowFor(options);
    if (typeof verify !== 'function') {
      throw invalidConfig('verify', 'give a function `(result, done)` after the options.');
    }
    this.verify =
      options instanceof BrowserFlow || options.passReqToCallback
        ? (verify as VerifyWithRequest<Request>)
        : (_request, result, done) => (verify as Verify)(result, done);
  }

  /** Called by Passport, with the options of `passport.authenticate`. */
  authenticate(request: Request, options: StartOptions = {}): void {
    this.serve(request, options, this as unknown as PassportActions);
  }

  /** @internal */
  serve(request: Request, options: StartOptions, passport: PassportActions): void {
    const done: VerifyDone = (error, user, info) => {
      if (error) report(error, passport);
      else if (user) passport.success(user, info);
      else passport.fail(info);
    };
    const run = async (): Promise<void> => {
      if (request.method === 'POST' || options.url !== undefined) {
        const { url, returnTo, scope } = options;
        const chosen = { url, returnTo, scope: wordsOf(scope) };
        passport.redirect(await this.start(request, responseOf(request), chosen));
      } else {
        await this.verify(request, await this.finish(request), done);
      }
    };
    run().catch((error: unknown) => report(error, passport));
  }

  /** @internal */
  start(request: Request, response: HttpResponse, options: StartOptions): Promise<string> {
    return this.flow.start(request, response, options);
  }

  /** @internal */
  finish(request: Request): Promise<StrategyResult> {
    return this.flow.finish(request);
  }
}

/** What the person or their server did wrong is a failure; a fault of the app is an error. */
function report(error: unknown, passport: PassportActions): void {
  if (error instanceof IndieAuthError && statusOf(error.code) < 500) {
    passport.fail(error.toJSON(), statusOf(error.code));
  } else {
    passport.error(error);
  }
}

function flowFor(options: StrategyOptions): BrowserFlow {
  checkOptions(options, {
    ...CLIENT_CHECKS,
    store: [isAttemptStore, 'a store, such as `new MemoryStore()` or `new TypeOrmStore(db)`'],
    passReqToCallback: is.boolean,
  });
  const { store, passReqToCallback: _passReqToCallback, ...clientOptions } = options;
  const { origin, protocol } = new URL(checkClientOptions(clientOptions).redirectUri);
  const client = new IndieAuthClient(clientOptions);
  if (!store) return new BrowserFlow(client, new SessionAttempts(), origin);

  const guarded = guardStore(store);
  // A strategy is never told to stop, so it sweeps as it goes rather than on a timer.
  let sweptAt = 0;
  const sweep = (): void => {
    if (Date.now() - sweptAt < SWEEP_INTERVAL_MS) return;
    sweptAt = Date.now();
    // A store that is down fails the start itself, which is where that is reported.
    sweepAll(guarded).catch(() => {});
  };
  const attempts = new StoredAttempts(guarded, new Cookies(protocol === 'https:'));
  return new BrowserFlow(client, attempts, origin, sweep);
}

function isAttemptStore(store: unknown): boolean {
  return isRecord(store) && [store.saveAttempt, store.takeAttempt].every(is.function[0]);
}

/** Other strategies take a per-call `scope` as one string too. */
function wordsOf(scope: StartOptions['scope'] | string): StartOptions['scope'] {
  return typeof scope === 'string' ? scope.split(' ').filter(Boolean) : scope;
}

/** @internal Passport hands a strategy the request alone; Express links the response to it. */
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

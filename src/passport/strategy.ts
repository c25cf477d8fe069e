import { CLIENT_CHECKS, protocolFor, type IndieAuthClientOptions } from '../client/index.js';
import { checkOptions, invalidConfig, is, isRecord } from '../errors/index.js';
import { guardStore, Sweeper, type AttemptStore } from '../store/index.js';
import {
  BrowserFlow,
  checkRateLimit,
  COOKIE_PREFIX,
  Cookies,
  mixUpWarning,
  Origins,
  Reporter,
  SessionAttempts,
  StoredAttempts,
  StoreTurns,
  TRUSTED_ORIGINS,
  type HttpRequest,
  type RateLimitOptions,
  type StartOptions,
  type StrategyResult,
} from '../web/index.js';
import { authenticate, type PassportActions, type VerifyDone } from './authenticate.js';

export interface StrategyOptions extends IndieAuthClientOptions {
  /** Where attempts are kept, tied to the browser by a cookie. Default: in `req.session`. */
  store?: AttemptStore;
  /** Limits each visitor's starts. Default: no limit. `{}` allows 30 a minute. */
  rateLimit?: RateLimitOptions | false;
  /** Exact origins of the app's own front ends, which may start a sign-in and be returned to. */
  trustedOrigins?: readonly string[];
  /** Gives the app cookies and attempts of its own. Default `'indieauth'`. */
  cookiePrefix?: string;
  /**
   * Servers that send no `iss` call back below `redirectUri`, each at a path of its own, which stops
   * mix-ups. The app must then serve `<redirectUri>/:server` too. Default: off, with a warning.
   */
  callbackPerServer?: boolean;
  /** Give `verify` the request as its first argument. */
  passReqToCallback?: boolean;
}

export type Verify = (result: StrategyResult, done: VerifyDone) => unknown;
export type VerifyWithRequest<Request = HttpRequest> = (
  request: Request,
  result: StrategyResult,
  done: VerifyDone,
) => unknown;

/**
 * A POST starts a sign-in, and a GET finishes one. Passport runs a strategy through
 * `Object.create`, where a `#private` field would throw.
 */
export class Strategy<Request extends HttpRequest = HttpRequest> {
  name = 'indieauth';
  private readonly flow: BrowserFlow;
  private readonly verify: VerifyWithRequest<Request>;

  constructor(
    options: StrategyOptions & { passReqToCallback: true },
    verify: VerifyWithRequest<Request>,
  );
  constructor(options: StrategyOptions & { passReqToCallback?: false }, verify: Verify);
  // Nest's `PassportStrategy` mixin takes its types from the last signature.
  constructor(options: StrategyOptions, verify: Verify | VerifyWithRequest<Request>);
  constructor(options: StrategyOptions, verify: Verify | VerifyWithRequest<Request>) {
    this.flow = flowFor(options);
    if (typeof verify !== 'function') {
      throw invalidConfig('verify', 'give a function `(result, done)` after the options.');
    }
    this.verify = options.passReqToCallback
      ? (verify as VerifyWithRequest<Request>)
      : (_request, result, done) => (verify as Verify)(result, done);
  }

  /** Called by Passport, with the options of `passport.authenticate`. */
  authenticate(request: Request, options: StartOptions = {}): void {
    const passport = this as unknown as PassportActions;
    authenticate(passport, this.flow, request, options, this.verify.bind(this, request));
  }
}

function flowFor(options: StrategyOptions): BrowserFlow {
  checkOptions(options, {
    ...CLIENT_CHECKS,
    store: [isAttemptStore, 'a store, such as `new MemoryStore()` or `new TypeOrmStore(db)`'],
    rateLimit: is.checkedLater,
    trustedOrigins: TRUSTED_ORIGINS,
    cookiePrefix: COOKIE_PREFIX,
    callbackPerServer: is.boolean,
    passReqToCallback: is.boolean,
  });
  const {
    store,
    rateLimit,
    trustedOrigins,
    cookiePrefix,
    callbackPerServer,
    passReqToCallback: _,
    ...rest
  } = options;
  checkRateLimit(rateLimit);
  const protocol = { ...protocolFor(rest), callbackPerServer };
  const origins = new Origins(new URL(protocol.app.redirectUri).origin, trustedOrigins);
  const cookies = new Cookies(origins.own, cookiePrefix);
  const { app } = cookies;
  const guarded = store && guardStore(store);
  // A sweep that fails is not reported: a store that is down fails the start itself.
  const attempts = guarded
    ? new StoredAttempts(guarded, cookies, new StoreTurns(rateLimit), new Sweeper(guarded))
    : new SessionAttempts(app);
  const warning = mixUpWarning(protocol.app, callbackPerServer);
  if (warning) warn(warning);
  return new BrowserFlow({
    protocol,
    attempts,
    origins,
    rateLimit,
    app,
    // Passport is given every other failure, but this one fails no request.
    onStorageFailure: (error) => warn((error as Error).message),
    reporter: new Reporter(),
  });
}

/** A Passport app has no logger that we know of. Node prints this, and emits it as `warning`. */
function warn(message: string): void {
  process.emitWarning(message, 'IndieAuthWarning');
}

function isAttemptStore(store: unknown): boolean {
  return isRecord(store) && [store.saveAttempt, store.takeAttempt].every(is.function[0]);
}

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

/** Passport hands a strategy the request alone, and writes redirects in a way that Fastify lacks. */
interface Answering {
  response: HttpResponse;
  redirect(url: string): unknown;
}

const answering = new WeakMap<HttpRequest, Answering>();
const failures = new WeakMap<HttpRequest, IndieAuthError>();
let justFailed = 0;

/** Lets a guard tell the strategy how this request is answered. */
export function answerThrough(request: HttpRequest, means: Answering): void {
  answering.set(request, means);
}

/** Why the strategy failed this request. Passport is given only a plain copy. */
export function failureOf(request: HttpRequest): IndieAuthError | undefined {
  return failures.get(request);
}

/** Whether the promises that a strategy's failure set off are still running. */
export function hasJustFailed(): boolean {
  return justFailed > 0;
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
    if (error) report(error, request, passport);
    else if (user) passport.success(user, info);
    else passport.fail(info);
  };
  const run = async (): Promise<void> => {
    // Attempts that are kept in `req.session` need no cookie of ours.
    const response = responseOf(request) ?? {
      header(): never {
        throw noResponse();
      },
    };
    if (request.method === 'POST' || url !== undefined) {
      const chosen = { url, returnTo, scope: wordsOf(scope), data };
      const authorizationUrl = await flow.start(request, response, chosen);
      await (answering.get(request) ?? passport).redirect(authorizationUrl);
    } else {
      await verify(await flow.finish(request, response), done);
    }
  };
  run().catch((error: unknown) => report(error, request, passport));
}

/** What the person or their server did wrong is a failure; a fault of the app is an error. */
function report(error: unknown, request: HttpRequest, passport: PassportActions): void {
  if (!(error instanceof IndieAuthError)) return passport.error(error);
  const status = statusOf(error.code);
  if (status < 500) {
    failures.set(request, error);
    justFailed++;
    // A tick that a promise job asks for comes after the last such job, and before any other event.
    queueMicrotask(() => process.nextTick(() => justFailed--));
    return passport.fail(error.toJSON(), status);
  }
  // Express answers with an error's `status`, and a busy app is no broken one.
  passport.error(Object.defineProperty(error, 'status', { value: status, writable: true }));
}

/** Other strategies take a per-call `scope` as one string too. */
function wordsOf(scope: StartOptions['scope'] | string): StartOptions['scope'] {
  return typeof scope === 'string' ? scope.split(' ').filter(Boolean) : scope;
}

/** Without a guard's help, the response can be found only on Express, which links it to the request. */
export function responseOf(
  request: HttpRequest & { res?: HttpResponse },
): HttpResponse | undefined {
  return answering.get(request)?.response ?? request.res;
}

export function noResponse(): IndieAuthError {
  return invalidConfig(
    'req.res',
    "Passport alone can set cookies only on Express. On Fastify, use IndieAuthPassportGuard from 'nestjs-indieauth/nest-passport', or call IndieAuthService.",
  );
}

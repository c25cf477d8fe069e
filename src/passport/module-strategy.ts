import { invalidConfig } from '../errors/index.js';
import type { Identity } from '../store/index.js';
import {
  notAllowed,
  type HttpRequest,
  type HttpResponse,
  type SignInContext,
  type StartOptions,
  type StrategyResult,
  type WebApp,
} from '../web/index.js';
import {
  authenticate,
  noResponse,
  responseOf,
  type PassportActions,
  type VerifyDone,
} from './authenticate.js';

/** Metadata on `IndieAuthPassportGuard`, by which the module knows it without loading @nestjs/passport. */
export const PASSPORT_GUARD = 'indieauth:passport-guard';

type Validate = (identity: Identity, context: SignInContext, done: VerifyDone) => unknown;

/** The module in one app, with the `validate` of that app's strategy if it has one. */
interface Installed {
  web: WebApp;
  validate?: Validate;
}

const made = new WeakSet<object>();
const installed = new WeakMap<object, Installed>();

/** `server` is the app's Express or Fastify instance. */
export function install(server: object, module: Installed): void {
  installed.set(server, module);
}

export function moduleOf(
  request: HttpRequest & { app?: object; server?: object },
): Installed | undefined {
  return installed.get(request.app ?? request) ?? installed.get(request.server ?? request);
}

/**
 * Runs the module's flow for Passport. Passport has one registry for the whole process, and keeps the
 * strategy that was made last. So every instance acts alike: it serves the app that the request is for.
 */
export class ModuleStrategy {
  readonly name = 'indieauth';

  /** Nest's `PassportStrategy` passes a function that calls the subclass's `validate`. */
  constructor(readonly callValidate?: Validate) {
    made.add(this);
  }

  /** Not `instanceof`, which the proxies among an app's providers may answer by throwing. */
  static is(value: unknown): value is ModuleStrategy {
    return made.has(value as object);
  }

  authenticate(request: HttpRequest, options: StartOptions = {}): void {
    const passport = this as unknown as PassportActions;
    const module = moduleOf(request);
    const response = responseOf(request);
    if (!module) {
      const fix = 'import IndieAuthModule.forRoot() in the root module of this app.';
      return passport.error(invalidConfig("AuthGuard('indieauth')", fix));
    }
    if (!response) return passport.error(noResponse());
    authenticate(passport, module.web.flow, request, options, async (result, done) =>
      done(null, ...(await admit(module, request, response, result))),
    );
  }
}

/** `validate` runs before tokens are kept and a session opens, so that its refusal leaves neither. */
async function admit(
  { web, validate }: Installed,
  request: HttpRequest,
  response: HttpResponse,
  result: StrategyResult,
): Promise<[user: object, info: object]> {
  let chosen: { user?: object; info?: object } = {};
  const approve = async (identity: Identity, context: SignInContext): Promise<void> => {
    if (!validate) return;
    chosen = await new Promise((resolve, reject) => {
      validate(identity, context, (error, user, info) => {
        if (user && !error) resolve({ user, info });
        else reject(error || notAllowed(identity.me, '`validate`'));
      });
    });
  };
  const identity = await web.admission.admit(request, response, result, { approve });
  const { returnTo = web.site.home, data, fallback } = result;
  const info = { returnTo, ...(data !== undefined && { data }), ...(fallback && { fallback }) };
  return [chosen.user ?? identity, chosen.info ?? info];
}

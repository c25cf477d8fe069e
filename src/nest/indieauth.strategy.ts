import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import passport from 'passport';
import { invalidConfig } from '../errors/index.js';
import { authenticate, responseOf, type PassportActions } from '../passport/index.js';
import type { Identity } from '../store/index.js';
import type { HttpRequest, StartOptions, StrategyResult, WebApp } from '../web/index.js';
import { WEB_APP } from './tokens.js';

/** Passport has one registry for the whole process, so each app's strategy is also listed here. */
const strategiesByApp = new WeakMap<object, IndieAuthStrategy>();

/**
 * The module's flow, as `AuthGuard('indieauth')` runs it. That guard only asks Passport for the
 * name, so apps that do not use it need no `@nestjs/passport`, which Jest cannot load as it is.
 */
@Injectable()
export class IndieAuthStrategy implements OnModuleInit, OnModuleDestroy {
  readonly name = 'indieauth';

  constructor(
    @Inject(WEB_APP) private readonly web: WebApp,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {
    passport.use(this);
  }

  onModuleInit(): void {
    const app = this.host.httpAdapter?.getInstance<object>();
    if (app) strategiesByApp.set(app, this);
  }

  onModuleDestroy(): void {
    const app = this.host.httpAdapter?.getInstance<object>();
    if (app) strategiesByApp.delete(app);
  }

  /** `AuthGuard('indieauth')` gets the strategy that was made last, which may be another app's. */
  authenticate(request: HttpRequest, options: StartOptions = {}): void {
    const actions = this as unknown as PassportActions;
    const own = strategiesByApp.get((request as { app?: object }).app ?? request);
    if (!own) {
      const fix = 'it needs Express and IndieAuthModule. On Fastify, call IndieAuthService.';
      return actions.error(invalidConfig("AuthGuard('indieauth')", fix));
    }
    authenticate(actions, own.web.flow, request, options, async (result, done) =>
      done(null, await own.validate(request, result)),
    );
  }

  validate(request: HttpRequest, result: StrategyResult): Promise<Identity> {
    return this.web.admission.admit(request, responseOf(request), result);
  }
}

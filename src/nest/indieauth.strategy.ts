import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import passport from 'passport';
import { invalidConfig } from '../errors/index.js';
import { authenticate, responseOf, type PassportActions } from '../passport/index.js';
import type { HttpRequest, StartOptions, WebApp } from '../web/index.js';
import { WEB_APP } from './tokens.js';

/** Passport has one registry for the whole process, so each Express app's flow is listed here. */
const webApps = new WeakMap<object, WebApp>();

/**
 * The module's flow, as `AuthGuard('indieauth')` runs it. That guard only asks Passport for the
 * name, so apps that do not use it need no `@nestjs/passport`, which Jest cannot load as it is.
 */
@Injectable()
export class IndieAuthStrategy implements OnModuleInit {
  readonly name = 'indieauth';

  constructor(
    @Inject(WEB_APP) private readonly web: WebApp,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {
    passport.use(this);
  }

  onModuleInit(): void {
    const app = this.host.httpAdapter?.getInstance<object>();
    if (app) webApps.set(app, this.web);
  }

  /** `AuthGuard('indieauth')` gets the strategy that was made last, which may be another app's. */
  authenticate(request: HttpRequest, options: StartOptions = {}): void {
    const actions = this as unknown as PassportActions;
    const web = webApps.get((request as { app?: object }).app ?? request);
    if (!web) {
      const fix = 'it needs Express and IndieAuthModule. On Fastify, call IndieAuthService.';
      return actions.error(invalidConfig("AuthGuard('indieauth')", fix));
    }
    authenticate(actions, web.flow, request, options, async (result, done) =>
      done(null, await web.admission.admit(request, responseOf(request), result)),
    );
  }
}

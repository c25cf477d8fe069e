import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { PassportStrategy } from '@nestjs/passport';
import { invalidConfig } from '../errors/index.js';
import { BrowserFlow, type StartOptions, type StrategyResult } from '../passport/browser-flow.js';
import type { HttpRequest, HttpResponse } from '../passport/http.js';
import { StoredAttempts } from '../passport/stored-attempts.js';
import { responseOf, Strategy, type PassportActions } from '../passport/strategy.js';
import type { Identity, IndieAuthStore } from '../store/index.js';
import { Admission } from './admission.js';
import { ClientSource } from './client-source.js';
import type { IndieAuthModuleOptions } from './options.js';
import { RateLimiter } from './rate-limiter.js';
import { Reporter } from './reporter.js';
import { checkScopeAgainstKeys, OPTIONS, STORE } from './settings.js';
import { Site } from './site.js';

/** Passport has one registry for the whole process, so each app's strategy is also listed here. */
const strategiesByApp = new WeakMap<object, IndieAuthStrategy>();

@Injectable()
export class IndieAuthStrategy
  extends PassportStrategy(Strategy<HttpRequest>, 'indieauth')
  implements OnModuleInit, OnModuleDestroy
{
  constructor(
    @Inject(OPTIONS) private readonly options: IndieAuthModuleOptions,
    @Inject(STORE) store: IndieAuthStore,
    @Inject(Site) site: Site,
    @Inject(ClientSource) source: ClientSource,
    @Inject(Admission) private readonly admission: Admission,
    @Inject(Reporter) private readonly reporter: Reporter,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {
    const limiter = options.rateLimit !== false && new RateLimiter(options.rateLimit ?? {});
    super(
      new BrowserFlow(
        {
          begin: (url, beginOptions) => source.client.begin(url, beginOptions),
          complete: (attempt, callback) => source.client.complete(attempt, callback),
        },
        new StoredAttempts(store, site.cookies),
        site.origin,
        limiter ? (request, response) => limiter.admit(request, response) : undefined,
      ),
    );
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
  override authenticate(request: HttpRequest, options: StartOptions = {}): void {
    const passport = this as unknown as PassportActions;
    const own = strategiesByApp.get((request as { app?: object }).app ?? request);
    if (own) return own.serve(request, options, passport);
    const fix = 'it needs Express and IndieAuthModule. On Fastify, call IndieAuthService.';
    passport.error(invalidConfig("AuthGuard('indieauth')", fix));
  }

  override async start(
    request: HttpRequest,
    response: HttpResponse,
    options: StartOptions,
  ): Promise<string> {
    const authorizationUrl = await this.reporter.watch(async () => {
      if (options.scope) checkScopeAgainstKeys(options.scope, this.options);
      return super.start(request, response, options);
    });
    this.reporter.success('started', new URL(authorizationUrl).searchParams.get('me') ?? undefined);
    return authorizationUrl;
  }

  override finish(request: HttpRequest): Promise<StrategyResult> {
    return this.reporter.watch(() => super.finish(request));
  }

  validate(request: HttpRequest, result: StrategyResult): Promise<Identity> {
    return this.admission.admit(request, responseOf(request), result);
  }
}

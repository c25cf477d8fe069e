import { Inject, Injectable, Logger, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import passport from 'passport';
import { invalidConfig } from '../errors/index.js';
import { install, ModuleStrategy } from '../passport/index.js';
import type { WebApp } from '../web/index.js';
import { WEB_APP } from './tokens.js';

/**
 * Gives Passport the module's flow under the name 'indieauth'. `AuthGuard` only asks Passport for that
 * name, so this needs no @nestjs/passport, which most apps lack.
 */
@Injectable()
export class IndieAuthStrategy implements OnModuleInit {
  private readonly replaced: unknown;

  constructor(
    @Inject(WEB_APP) private readonly web: WebApp,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
  ) {
    // Passport has no public way to ask for a strategy.
    this.replaced = (passport as { _strategy?(name: string): unknown })._strategy?.('indieauth');
    passport.use(new ModuleStrategy());
  }

  onModuleInit(): void {
    const validate = appsStrategy(this.modules)?.callValidate;
    const server = this.host.httpAdapter?.getInstance<object>();
    if (server) install(server, { web: this.web, validate });
    const { replaced, modules } = this;
    if (!replaced || ModuleStrategy.is(replaced)) return;
    if (!providersIn(modules).some(({ instance }) => instance === replaced)) return;
    new Logger('IndieAuth').warn(
      "The module has replaced the app's own Passport strategy named 'indieauth', whose `validate` will not run. Extend IndieAuthPassportStrategy from 'nestjs-indieauth/nest-passport' instead, or give yours another name.",
    );
  }
}

/** The app's subclass of `IndieAuthPassportStrategy`. Throws if its `validate` would be passed over. */
export function appsStrategy(modules: ModulesContainer): ModuleStrategy | undefined {
  const found = providersIn(modules).filter(
    ({ instance, metatype }) =>
      ModuleStrategy.is(instance) || metatype?.prototype instanceof ModuleStrategy,
  );
  const strategies = found.map(({ instance }) => instance as ModuleStrategy);
  if (new Set(strategies.map(({ constructor }) => constructor)).size > 1) {
    throw invalidConfig('IndieAuthPassportStrategy', 'provide only one class that extends it.');
  }
  // Nest has not run the constructor of such a provider.
  if (strategies.some(({ callValidate }) => !callValidate)) {
    const fix =
      'a strategy cannot be request-scoped or transient, or depend on a request-scoped provider. Get that provider from ModuleRef inside `validate`.';
    throw invalidConfig('IndieAuthPassportStrategy', fix);
  }
  return strategies[0];
}

function providersIn(modules: ModulesContainer) {
  return [...modules.values()].flatMap(({ providers }) => [...providers.values()]);
}

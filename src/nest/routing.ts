import { Get, Global, Inject, Logger, Module, Post, type Type } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { invalidConfig } from '../errors/index.js';
import {
  joinPath,
  methodOf,
  mixUpWarning,
  type HttpRequest,
  type IndieAuthRouting,
  type Reply,
  type RouteName,
  type RoutePaths,
  type WebApp,
} from '../web/index.js';
import { passportRoutes } from './apps-routes.js';
import { applyTo, decorate, unroute } from './decorate.js';
import { explainBodies, type Fastify } from './fastify-bodies.js';
import { controllerFor } from './indieauth.controller.js';
import { appsStrategy } from './indieauth.strategy.js';
import { routeWarnings } from './route-warnings.js';
import type { Server } from './router.js';
import { WEB_APP } from './tokens.js';

const logger = new Logger('IndieAuth');
const warn = (line: string): void => logger.warn(line);

/** The module's controller, and a module whose hooks fit the routes to an app and then check them. */
export function routingFor(
  paths: RoutePaths,
  routing: IndieAuthRouting,
): { controller?: Type; hooks: Type } {
  const controller = routing.controller === false ? undefined : controllerFor(paths);
  if (controller) decorate(controller, routing.routeDecorators ?? []);

  // A module, because only a module's `configure` runs after the app has set its prefixes and
  // before Nest reads the routes. A global one's hooks come before those that add an app's catch-all.
  @Global()
  @Module({})
  class IndieAuthRoutes {
    /** The routes that our controller serves in this app. */
    private own: RouteName[] = [];

    constructor(
      @Inject(WEB_APP) private readonly web: WebApp,
      @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
      @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    ) {}

    configure(): void {
      // Nest has run no constructor if the options are request-scoped, which `WiringCheck` refuses.
      if (!this.web) return;
      if (controller) this.own = chooseRoutes(controller, paths, this.web, this.modules);
      const server = this.host.httpAdapter.getInstance<Fastify | Server>();
      if ('hasContentTypeParser' in server) explainBodies(server, this.web, warn);
    }

    onModuleInit(): void {
      if (!controller) return;
      this.web.site.checkPrefix();
      // At a path of the app's choosing, a page of the app's may be served in ways that we cannot see.
      if (routing.routes?.start === undefined) leadStartToForm(this.web, this.host);
    }

    onApplicationBootstrap(): void {
      const { web, host, own } = this;
      if (!host.httpAdapter) return;
      const mixUps = mixUpWarning(web.site, web.options.callbackPerServer);
      if (mixUps) warn(mixUps);
      routeWarnings(web, host.httpAdapter.getInstance<Server>(), own).forEach(warn);
    }
  }
  return { controller, hooks: IndieAuthRoutes };
}

/** Sets the paths that depend on the app, and gives the routes that our controller then serves. */
function chooseRoutes(
  controller: Type,
  paths: RoutePaths,
  { options, site }: WebApp,
  modules: ModulesContainer,
): RouteName[] {
  const own: RouteName[] = ['login', 'logout', 'client'];
  // Unasked for, this route and `callback/:server` could shadow an app's.
  if (options.handoff) {
    if ([paths.start, paths.logout].includes(paths.handoff)) {
      throw invalidConfig('routes.handoff', 'give routes of the same method different paths.');
    }
    applyTo(controller, 'handoff', Post(paths.handoff));
    own.push('handoff');
  } else {
    // Tests make several apps from one module, and so from one controller class.
    unroute(controller, 'handoff');
  }
  const below = options.callbackPerServer ? [joinPath(paths.callback, ':server')] : [];
  applyTo(controller, 'callback', Get([paths.callback, ...below]));
  applyTo(controller, 'start', Post(paths.start));

  // Where the app has put `IndieAuthPassportGuard` at one of our paths, the route is the app's.
  const guarded = passportRoutes(modules);
  for (const name of ['start', 'callback'] as const) {
    const isApps = [methodOf(name), 'ALL'].some((method) =>
      guarded.includes(`${method} ${site.routePath(name)}`),
    );
    if (isApps) unroute(controller, name);
    else own.push(name);
  }
  const wantsCallback = appsStrategy(modules) ?? guarded.some((route) => route.startsWith('GET'));
  if (wantsCallback && own.includes('callback')) {
    warn(
      `Servers send people back to GET ${site.routePath('callback')}, where the app has no route with IndieAuthPassportGuard. The module answers there, so your strategy and your callback route will not run. Put the guard on a route with that path, or set \`routes.callback\` to the path of yours.`,
    );
  }
  if (options.handoff && !own.includes('callback')) {
    warn(
      '`handoff` is on, but the callback has IndieAuthPassportGuard, which gives no handoff code. Leave the callback to the module, and issue your own token from `redeemHandoff`.',
    );
  }
  return own;
}

/**
 * Answers a GET of `start`. It is added after all controllers, so that a page which the app itself
 * has at that path stays the one that is served.
 */
function leadStartToForm({ site, responder }: WebApp, { httpAdapter }: HttpAdapterHost): void {
  if (!httpAdapter) return;
  const url = site.servedPath('start');
  // Fastify prefers a fixed path to an earlier one with a parameter, and refuses a second.
  if (httpAdapter.getInstance<Server>().findRoute?.({ method: 'GET', url })) return;
  httpAdapter.get(url, (request: HttpRequest, reply: Reply) => responder.toForm(request, reply));
}

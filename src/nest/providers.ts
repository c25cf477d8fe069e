import {
  Logger,
  RequestMethod,
  type InjectionToken,
  type Provider,
  type Type,
} from '@nestjs/common';
import { APP_FILTER, ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { Network, type NetworkOptions } from '../network/index.js';
import {
  createWebApp,
  type GlobalPrefix,
  type IndieAuthModuleOptions,
  type RoutePaths,
} from '../web/index.js';
import { modulePathOf } from './apps-routes.js';
import { IndieAuthDiscoveryService } from './discovery.service.js';
import { ErrorFilter } from './error.filter.js';
import { IndieAuthExchangeService } from './exchange.service.js';
import { IndieAuthGuard } from './guards/indieauth.guard.js';
import { IndieAuthTokenGuard } from './guards/token.guard.js';
import { IndieAuthService } from './indieauth.service.js';
import { IndieAuthStrategy } from './indieauth.strategy.js';
import { Lifecycle } from './lifecycle.js';
import { INDIEAUTH_NETWORK, OPTIONS, WEB_APP } from './tokens.js';
import { WiringCheck } from './wiring-check.js';

const SHARED = [
  IndieAuthService,
  IndieAuthDiscoveryService,
  IndieAuthExchangeService,
  IndieAuthGuard,
  IndieAuthTokenGuard,
];

/** Nest builds a guard anew in each module that uses it, so its needs must be visible there. */
export const EXPORTS: InjectionToken[] = [...SHARED, WEB_APP, Network];

type Steps = [Network, IndieAuthDiscoveryService, IndieAuthExchangeService];

/** `host` is the module that has our controller, if there is one. */
export function providersFor(paths: RoutePaths, host: Type | undefined): Provider[] {
  const logger = new Logger('IndieAuth');
  return [
    ...SHARED,
    IndieAuthStrategy,
    Lifecycle,
    WiringCheck,
    {
      provide: INDIEAUTH_NETWORK,
      inject: [OPTIONS],
      useFactory: ({ network = {} }: IndieAuthModuleOptions) => network,
    },
    {
      provide: Network,
      inject: [INDIEAUTH_NETWORK, OPTIONS],
      useFactory: (network: NetworkOptions, { clientId, baseUrl }: IndieAuthModuleOptions) =>
        new Network(network, new URL(clientId ?? baseUrl).href),
    },
    {
      provide: WEB_APP,
      inject: [
        OPTIONS,
        ApplicationConfig,
        ModulesContainer,
        Network,
        IndieAuthDiscoveryService,
        IndieAuthExchangeService,
      ],
      useFactory: (
        options: IndieAuthModuleOptions,
        config: ApplicationConfig,
        modules: ModulesContainer,
        ...steps: Steps
      ) => {
        const [network, discovery, exchange] = steps;
        const prefix = prefixOf(config, () => (host ? modulePathOf(host, modules) : ''));
        return createWebApp(options, { network, discovery, exchange, paths, prefix, logger });
      },
    },
    { provide: APP_FILTER, useClass: ErrorFilter },
  ];
}

function prefixOf(config: ApplicationConfig, modulePath: () => string): GlobalPrefix {
  return {
    modulePath,
    path: () => config.getGlobalPrefix(),
    excludes: (method, path) =>
      (config.getGlobalPrefixOptions().exclude ?? []).some(
        ({ pathRegex, requestMethod }) =>
          [RequestMethod[method], RequestMethod.ALL, -1].includes(requestMethod) &&
          pathRegex.test(path),
      ),
  };
}

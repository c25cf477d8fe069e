import type { InjectionToken, Provider } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { Network, type NetworkOptions } from '../network/index.js';
import { guardStore, MemoryStore, type IndieAuthStore } from '../store/index.js';
import { Admission } from './admission.js';
import { ClientSource } from './client-source.js';
import { IndieAuthDiscoveryService } from './discovery.service.js';
import { ErrorFilter } from './error.filter.js';
import { IndieAuthExchangeService } from './exchange.service.js';
import { IndieAuthGuard } from './guards/indieauth.guard.js';
import { TokenChecker } from './guards/token-checker.js';
import { IndieAuthTokenGuard } from './guards/token.guard.js';
import { IndieAuthService } from './indieauth.service.js';
import { IndieAuthStrategy } from './indieauth.strategy.js';
import type { IndieAuthModuleOptions } from './options.js';
import { Responder } from './pages/responder.js';
import { logger, Reporter } from './reporter.js';
import { Sessions } from './sessions.js';
import { INDIEAUTH_NETWORK, OPTIONS, STORE } from './settings.js';
import { Site } from './site.js';
import { Sweeper } from './sweeper.js';
import { TokenVault } from './tokens/token-vault.js';
import { WiringCheck } from './wiring-check.js';

const SHARED = [
  IndieAuthService,
  IndieAuthDiscoveryService,
  IndieAuthExchangeService,
  IndieAuthGuard,
  IndieAuthTokenGuard,
  // Nest builds a guard anew in each module that uses it, so its needs must be visible there.
  Admission,
  Reporter,
  Sessions,
  Site,
  TokenChecker,
];

export const EXPORTS: InjectionToken[] = [...SHARED, OPTIONS, STORE, Network];

export const PROVIDERS: Provider[] = [
  ...SHARED,
  ClientSource,
  IndieAuthStrategy,
  Responder,
  Sweeper,
  TokenVault,
  WiringCheck,
  { provide: STORE, inject: [OPTIONS], useFactory: storeFor },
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
  { provide: APP_FILTER, useClass: ErrorFilter },
];

function storeFor({ store = new MemoryStore() }: IndieAuthModuleOptions): IndieAuthStore {
  if (store instanceof MemoryStore && process.env.NODE_ENV === 'production') {
    logger.warn(
      'The in-memory store loses every identity and session on a restart, and instances do not share it. Set `store`, for example to `new TypeOrmStore(dataSource)`.',
    );
  }
  return guardStore(store);
}

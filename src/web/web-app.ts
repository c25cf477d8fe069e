import { checkFallback, DEFAULT_SCOPE, type Protocol } from '../client/index.js';
import { guardStore, MemoryStore, Sweeper, type IndieAuthStore } from '../store/index.js';
import { TokenVault } from '../vault/index.js';
import { Accounts } from './access/accounts.js';
import { Admission } from './access/admission.js';
import { Callbacks } from './access/callbacks.js';
import { Handoffs } from './access/handoffs.js';
import { Sessions } from './access/sessions.js';
import { TokenChecker } from './access/token-checker.js';
import { Visitors } from './access/visitors.js';
import { StoreTurns } from './limits/index.js';
import { Failures } from './pages/failures.js';
import { Responder } from './pages/responder.js';
import { checkScopeAgainstKeys } from './settings/check-options.js';
import type { IndieAuthModuleOptions } from './settings/options.js';
import { Reporter, type Logger } from './settings/reporter.js';
import type { RoutePaths } from './settings/routes.js';
import { Site, type GlobalPrefix } from './settings/site.js';
import { BrowserFlow } from './sign-in/browser-flow.js';
import { Receipts } from './sign-in/receipts.js';
import { StoredAttempts } from './sign-in/stored-attempts.js';

/** What the framework provides. */
interface Host extends Pick<Protocol, 'network' | 'discovery' | 'exchange'> {
  paths: RoutePaths;
  prefix: GlobalPrefix;
  logger: Logger;
}

export type WebApp = ReturnType<typeof createWebApp>;

/** Makes each part of an app with routes and sessions, once. */
export function createWebApp(options: IndieAuthModuleOptions, host: Host) {
  const { network, discovery, exchange } = host;
  const { scope = DEFAULT_SCOPE, hCard, callbackPerServer, rateLimit = {} } = options;
  const fallback = checkFallback(options.fallback, network.policy);
  const store = storeFor(options, host.logger);
  const turns = new StoreTurns(rateLimit);
  const site = new Site(options, host.paths, host.prefix);
  const reporter = new Reporter(options, host.logger);
  const receipts = new Receipts(store, site.cookies, turns, reporter);
  const sessions = new Sessions(options, store, site, receipts, reporter);
  const vault = new TokenVault(options.tokenKeys, store, network, reporter);
  const admission = new Admission(options, store, turns, network, sessions, vault, reporter);
  const visitors = new Visitors(options, store, sessions, admission, site.origins);
  const flow = new BrowserFlow({
    protocol: {
      app: site,
      scope,
      hCard,
      fallback,
      callbackPerServer,
      network,
      discovery,
      exchange,
    },
    attempts: new StoredAttempts(store, site.cookies, turns),
    origins: site.origins,
    reporter,
    rateLimit,
    app: site.cookies.app,
    checkScope: (asked) => checkScopeAgainstKeys(asked, options),
    handoff: options.handoff,
    receipts,
  });
  const shared = { options, store, turns, site, sessions, receipts, reporter };
  const handoffs = new Handoffs({ ...shared, permits: admission.permits });
  return {
    options,
    network,
    store,
    site,
    reporter,
    sessions,
    vault,
    admission,
    flow,
    handoffs,
    callbacks: new Callbacks({ ...shared, flow, admission, handoffs }),
    visitors,
    accounts: new Accounts(store, network.policy, sessions, vault, reporter),
    tokenChecker: new TokenChecker(options, network),
    responder: new Responder(options, site),
    failures: new Failures(options, site, visitors),
    sweeper: new Sweeper(store, (error) => reporter.failure(error)),
  };
}

function storeFor(
  { store = new MemoryStore() }: IndieAuthModuleOptions,
  logger: Logger,
): IndieAuthStore {
  if (store instanceof MemoryStore && process.env.NODE_ENV === 'production') {
    logger.warn(
      'The in-memory store loses every identity and session on a restart, and instances do not share it. Set `store`, for example to `new TypeOrmStore(dataSource)`.',
    );
  }
  return guardStore(store);
}

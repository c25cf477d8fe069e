export type { Who } from './access/accounts.js';
export { notAllowed, permitsFor, type Permits } from './access/allow.js';
export {
  isPending,
  stateOf,
  type Later,
  type Visitor,
  type WithIdentity,
} from './access/request-state.js';
export { describeSession, type Session } from './access/session-keys.js';
export { checkFactoryOptions, checkModuleOptions } from './app/check-options.js';
export type * from './app/options.js';
export { Reporter } from './app/reporter.js';
export { joinPath, routePathsFor, type RoutePaths } from './app/routes.js';
export type { ClientMetadata, GlobalPrefix } from './app/site.js';
export { createWebApp, type WebApp } from './app/web-app.js';
export { COOKIE_PREFIX, Cookies } from './http/cookies.js';
export { Origins, TRUSTED_ORIGINS } from './http/origin.js';
export { accepts, type HttpRequest } from './http/request.js';
export type { HttpResponse, Reply } from './http/response.js';
export { statusOf } from './http/status.js';
export { checkRateLimit, StoreTurns, type RateLimitOptions } from './limits/index.js';
export type { PageText } from './pages/text.js';
export { BrowserFlow, type StartOptions, type StrategyResult } from './sign-in/browser-flow.js';
export { SessionAttempts } from './sign-in/session-attempts.js';
export { StoredAttempts } from './sign-in/stored-attempts.js';

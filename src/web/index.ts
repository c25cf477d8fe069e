export type { Who } from './access/accounts.js';
export { notAllowed, permitsFor, type Permits } from './access/allow.js';
export type { CompletedSignIn } from './access/callbacks.js';
export type { Handoff } from './access/handoffs.js';
export type { Connection } from './access/open-socket.js';
export {
  andThen,
  isPending,
  setUser,
  stateOf,
  type Later,
  type RequestState,
  type Visitor,
  type WithIdentity,
} from './access/request-state.js';
export { describeSession, type Session } from './access/session-keys.js';
export { checkFactoryOptions, checkModuleOptions } from './settings/check-options.js';
export { mixUpWarning } from './settings/mix-up-warning.js';
export type * from './settings/options.js';
export { Reporter } from './settings/reporter.js';
export {
  joinPath,
  methodOf,
  routePathsFor,
  type RouteName,
  type RoutePaths,
} from './settings/routes.js';
export type { ClientMetadata, GlobalPrefix } from './settings/site.js';
export { createWebApp, type WebApp } from './web-app.js';
export { COOKIE_PREFIX, Cookies } from './http/cookies.js';
export { Origins, TRUSTED_ORIGINS } from './http/origin.js';
export { accepts, type HttpRequest } from './http/request.js';
export type { HttpResponse, Reply } from './http/response.js';
export { statusOf } from './http/status.js';
export { StoreTurns } from './limits/index.js';
export { checkRateLimit, type RateLimitOptions } from './settings/rate-limit.js';
export { problemOf, wordsFor, type PageText, type Problem } from './settings/text.js';
export { BrowserFlow, type StartOptions, type StrategyResult } from './sign-in/browser-flow.js';
export { SessionAttempts } from './sign-in/session-attempts.js';
export { PARSE_FORMS, unreadBody } from './sign-in/start-form.js';
export { StoredAttempts } from './sign-in/stored-attempts.js';

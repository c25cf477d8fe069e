export type { DiscoverOptions } from '../client/discovery/discovery.js';
export {
  IndieAuthError,
  type Attempt,
  type Discovery,
  type IndieAuthErrorCode,
  type NetworkOptions,
  type Profile,
  type Rels,
  type ResourceRequest,
  type ResourceResponse,
} from '../client/index.js';
export type { TokenInfo } from '../client/introspection.js';
export type { Redemption } from '../client/redemption.js';
export type { StartOptions } from '../passport/browser-flow.js';
export type { HttpRequest, HttpResponse } from '../passport/http.js';
export {
  MemoryStore,
  type Identity,
  type IndieAuthStore,
  type StoredSession,
  type StoredTokens,
} from '../store/index.js';
export { IndieAuthDiscoveryService } from './discovery.service.js';
export { IndieAuthExchangeService } from './exchange.service.js';
export {
  AllowOnly,
  CurrentIdentity,
  CurrentToken,
  Public,
  RequireToken,
} from './guards/decorators.js';
export { IndieAuthGuard } from './guards/indieauth.guard.js';
export type { WithIdentity } from './guards/request-state.js';
export { IndieAuthTokenGuard } from './guards/token.guard.js';
export { IndieAuthModule, type IndieAuthModuleAsyncOptions } from './indieauth.module.js';
export { IndieAuthService, type CompletedSignIn } from './indieauth.service.js';
export type {
  Allow,
  IndieAuthEvent,
  IndieAuthModuleOptions,
  IndieAuthRouting,
  LoginPage,
  RateLimitOptions,
  ResourceServerOptions,
  RouteOptions,
  SessionOptions,
  SignInContext,
} from './options.js';
export { INDIEAUTH_NETWORK } from './settings.js';
export type { ClientMetadata } from './site.js';
export type { Grant, GrantOptions } from './tokens/token-vault.js';

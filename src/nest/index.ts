export {
  IndieAuthError,
  type Attempt,
  type DiscoverOptions,
  type Discovery,
  type IndieAuthErrorCode,
  type NetworkOptions,
  type Profile,
  type Redemption,
  type Rels,
  type ResourceForm,
  type ResourceRequest,
  type ResourceResponse,
  type TokenInfo,
} from '../client/index.js';
export {
  MemoryStore,
  type Identity,
  type IndieAuthStore,
  type ListedSession,
  type SessionDetails,
  type StoredSession,
  type StoredTokens,
} from '../store/index.js';
export type { Grant, GrantOptions } from '../vault/index.js';
export type {
  Allow,
  ClientMetadata,
  CompletedSignIn,
  Handoff,
  HttpRequest,
  HttpResponse,
  IndieAuthEvent,
  IndieAuthModuleOptions,
  IndieAuthRouting,
  LoginPage,
  PageText,
  RateLimitOptions,
  ResourceServerOptions,
  RouteOptions,
  Session,
  SessionOptions,
  SignInContext,
  StartOptions,
  WithIdentity,
} from '../web/index.js';
export { IndieAuthDiscoveryService } from './discovery.service.js';
export { IndieAuthExchangeService } from './exchange.service.js';
export {
  AllowOnly,
  CurrentIdentity,
  CurrentSession,
  CurrentToken,
  Public,
  RequireToken,
} from './guards/decorators.js';
export { IndieAuthGuard } from './guards/indieauth.guard.js';
export { IndieAuthTokenGuard } from './guards/token.guard.js';
export { IndieAuthModule, type IndieAuthModuleAsyncOptions } from './indieauth.module.js';
export { IndieAuthService } from './indieauth.service.js';
export { INDIEAUTH_NETWORK } from './tokens.js';

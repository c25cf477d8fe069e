export * from './public.js';
export type { AddressPolicy, Network } from '../network/index.js';
export {
  ESSENTIAL_RELS,
  firstLink,
  isMarkup,
  SERVER_RELS,
  serverLink,
  type Link,
  type Page,
} from '../page/index.js';
export { protocolFor } from './client.js';
export { Discoverer, tracedDiscovery } from './discovery/discoverer.js';
export { isTemporary, urlsMet, type DiscoverOptions } from './discovery/discovery.js';
export { issuerOwns } from './discovery/issuer.js';
export { endpointUrl } from './discovery/metadata.js';
export { serverlessSiteOf } from './discovery/serverless.js';
export { checkClientId, CLIENT_CHECKS } from './options.js';
export { newAttempt } from './sign-in/authorization-request.js';
export { stateMismatch } from './sign-in/callback.js';
export { checkFallback } from './sign-in/fallback.js';
export { redeem, type Redemption } from './sign-in/redemption.js';
export { begin, complete, type Protocol } from './sign-in/sign-in.js';
export {
  RefusedCredential,
  verifyToken,
  type TokenInfo,
  type TokenVerifier,
} from './tokens/introspection.js';
export { fetchResource } from './tokens/resource.js';
export {
  DeadGrant,
  isToken,
  notRevoked,
  refresh,
  refreshDeadlineMs,
  revoke,
  signInRequired,
} from './tokens/tokens.js';
export { statusText, type Answer } from './values/answer.js';
export { checkScope, DEFAULT_SCOPE, isScopeToken, needsToken } from './values/scope.js';
export { cleanEntry } from './values/urls.js';

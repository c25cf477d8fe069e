export {
  guardStore,
  isIndieAuthStore,
  STORE_TIMEOUT_MS,
  storeUnavailable,
} from './guarded-store.js';
export { copyIdentity, isUuid, PROFILE_FIELDS, storableProfile } from './identity.js';
export { MemoryStore } from './memory-store.js';
export { isSecret, keyOf, newSecret } from './secret.js';
export { FIND_FAULT, inspectStore } from './start-up.js';
export type {
  AttemptStore,
  Identity,
  IndieAuthStore,
  ListedSession,
  SessionDetails,
  StoredSession,
  StoredTokens,
} from './store.js';
export { SWEEP_INTERVAL_MS, Sweeper } from './sweep.js';

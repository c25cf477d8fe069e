export type { NetworkOptions, Profile, Rels, Tokens } from '../client/index.js';
export { IndieAuthError, type IndieAuthErrorCode } from '../errors/index.js';
export { MemoryStore, type AttemptStore } from '../store/index.js';
export type { StartOptions, StrategyResult } from './browser-flow.js';
export type { HttpRequest } from './http.js';
export {
  Strategy,
  type StrategyOptions,
  type Verify,
  type VerifyDone,
  type VerifyWithRequest,
} from './strategy.js';

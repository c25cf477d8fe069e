export type { NetworkOptions, Profile, Rels, Tokens } from '../client/index.js';
export { IndieAuthError, type IndieAuthErrorCode } from '../errors/index.js';
export { MemoryStore, type AttemptStore } from '../store/index.js';
export type { HttpRequest, RateLimitOptions, StartOptions, StrategyResult } from '../web/index.js';
export type { VerifyDone } from './authenticate.js';
export { Strategy, type StrategyOptions, type Verify, type VerifyWithRequest } from './strategy.js';

export { Bursts } from './bursts.js';
export { clientKey } from './client-key.js';
export { RateLimiter } from './rate-limiter.js';
export { StoreTurns } from './store-turns.js';

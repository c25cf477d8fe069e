// An app's tests may fake the global timers, and sinon fakes those of `node:timers` as well. What a
// fetch needs in order to get on uses the real ones here. Deadlines use the global timers, so that
// a test can make one pass.
import timers from 'node:timers';
import { scheduler } from 'node:timers/promises';

export { performance as realTime } from 'node:perf_hooks';
export const { setTimeout: setRealTimeout, clearTimeout: clearRealTimeout } = timers;

/** Like `setImmediate`. */
export function nextRound(): Promise<void> {
  return scheduler.yield();
}

/** Does not keep the process alive. */
export function nap(ms: number): Promise<undefined> {
  return new Promise((resolve) => setRealTimeout(resolve, ms, undefined).unref());
}

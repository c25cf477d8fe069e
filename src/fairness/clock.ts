// An app's tests may fake the global timers, and sinon fakes those of `node:timers` as well. What a
// fetch needs in order to get on uses the real ones here. Deadlines use the global timers, so that
// a test can make one pass.
import timers from 'node:timers';
import { scheduler } from 'node:timers/promises';

/** In ms. Not `performance.now`, which sinon fakes even in `node:perf_hooks`. */
export const realTime = { now: (): number => process.uptime() * 1000 };

export const { setTimeout: setRealTimeout, clearTimeout: clearRealTimeout } = timers;

/** Like `setImmediate`. */
export function nextRound(): Promise<void> {
  return scheduler.yield();
}

/** Does not keep the process alive. */
export function nap(ms: number): Promise<undefined> {
  return new Promise((resolve) => setRealTimeout(resolve, ms, undefined).unref());
}

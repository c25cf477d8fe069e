import { onTestFinished, vi } from 'vitest';

/** Moves `Date` on until the test ends. Timers keep running in real time. */
export function travel(ms: number) {
  vi.setSystemTime(Date.now() + ms);
  onTestFinished(() => void vi.useRealTimers());
}

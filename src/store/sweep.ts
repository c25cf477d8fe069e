import type { AttemptStore } from './store.js';

export const SWEEP_INTERVAL_MS = 5 * 60_000;
const BATCH_SIZE = 500;

/** Removes all that has expired, in batches that hold no lock for long. */
export async function sweepAll(store: AttemptStore, goOn = (): boolean => true): Promise<void> {
  while (goOn() && ((await store.sweep?.(BATCH_SIZE)) ?? 0) >= BATCH_SIZE);
}

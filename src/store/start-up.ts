import { guardStore } from './guarded-store.js';
import type { IndieAuthStore } from './store.js';

/** A method of our own stores, which says what the app must mend before the store can work. */
export const FIND_FAULT = Symbol('find fault');

/** Logs what is wrong with an app's store. One that is merely down may be back by the first request. */
export async function inspectStore(
  store: IndieAuthStore & { [FIND_FAULT]?(): Promise<unknown> },
  isCached: boolean,
  logger: Record<'warn' | 'error', (line: string) => void>,
): Promise<void> {
  if (isCached && !('cachePartition' in store) && guardStore(store).cachePartition === undefined) {
    logger.warn(
      "`session.cacheMs` is set, and the store does not say whether it has tenants. If it picks a database by request, one tenant's cached session would be let in to another. Give the store a getter `cachePartition` that returns the current tenant, or a constant if there are none.",
    );
  }
  const fault = await new Promise((resolve) => resolve(store[FIND_FAULT]?.())).catch(() => {});
  if (typeof fault === 'string') logger.error(`store_unavailable: ${fault}`);
}

// From the module, so that an app's fake timers do not stop its guard.
import { setImmediate } from 'node:timers';
import type { StoredSession } from '../store/index.js';
import type { Row } from './execute.js';
import { toSession } from './rows.js';

const MAX_BATCH = 100;
/** Once this many lookups in a row have come alone, only one in this many waits for company. */
const QUIET = 8;

interface Lookup {
  key: string;
  resolve(session: StoredSession | undefined): void;
  reject(error: unknown): void;
}

/**
 * Gathers the lookups of one turn of the event loop into one query. A batch is closed before it is
 * sent, so no answer is older than its question, and a sign-out counts at once.
 */
export class SessionLookups {
  private waiting: Lookup[] = [];
  private aloneInARow = 0;

  constructor(private readonly read: (keys: string[]) => Promise<Row[]>) {}

  find(key: string): Promise<StoredSession | undefined> {
    return new Promise((resolve, reject) => {
      if (this.waiting.push({ key, resolve, reject }) > 1) return;
      if (this.aloneInARow < QUIET || this.aloneInARow % QUIET === 0) setImmediate(this.flush);
      else void Promise.resolve().then(this.flush);
    });
  }

  private readonly flush = (): void => {
    const { waiting } = this;
    this.waiting = [];
    this.aloneInARow = waiting.length === 1 ? this.aloneInARow + 1 : 0;
    for (let from = 0; from < waiting.length; from += MAX_BATCH) {
      void this.answer(waiting.slice(from, from + MAX_BATCH));
    }
  };

  private async answer(batch: Lookup[]): Promise<void> {
    try {
      const rows = await this.read([...new Set(batch.map(({ key }) => key))]);
      const byKey = new Map(rows.map((row) => [row.hash, row]));
      const now = Date.now();
      for (const lookup of batch) {
        const row = byKey.get(lookup.key);
        lookup.resolve(row && Number(row.expires_at) > now ? toSession(row) : undefined);
      }
    } catch (error) {
      for (const lookup of batch) lookup.reject(error);
    }
  }
}

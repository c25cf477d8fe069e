// From the module, so that an app's fake timers do not stop its guard.
import { setImmediate } from 'node:timers';
import type { StoredSession } from '../store/index.js';
import type { Row } from './execute.js';
import { toSession } from './rows.js';

const MAX_BATCH = 100;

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

  constructor(private readonly read: (keys: string[]) => Promise<Row[]>) {}

  find(key: string): Promise<StoredSession | undefined> {
    return new Promise((resolve, reject) => {
      if (this.waiting.push({ key, resolve, reject }) === 1) setImmediate(this.flush);
    });
  }

  private readonly flush = (): void => {
    const { waiting } = this;
    this.waiting = [];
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

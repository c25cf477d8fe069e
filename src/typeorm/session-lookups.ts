// From the module, so that an app's fake timers do not stop its guard.
import { setImmediate } from 'node:timers';
import type { QueryRunner } from 'typeorm';
import { execute, type Row } from './execute.js';
import { PreparedRead } from './prepared-read.js';
import { unpack } from './rows.js';
import { explainMissing } from './schema-faults.js';
import { dialectOf, type Statements } from './statements.js';

const MAX_BATCH = 100;
/**
 * Waiting for the turn to end slows a lone lookup down. Once this many in a row have come alone, only
 * one in this many waits, to find out whether the app has become busy. The rest go out at once.
 */
const QUIET = 8;

interface Lookup {
  key: string;
  resolve(row: Row | undefined): void;
  reject(error: unknown): void;
}

/** The guard's query, on one DataSource. */
export class SessionLookups {
  private readonly one: PreparedRead;
  private readonly several: PreparedRead;
  private open: Lookup[] | undefined;
  private aloneInARow = 0;

  constructor(private readonly sql: Statements) {
    this.one = new PreparedRead(sql.findSession);
    this.several = new PreparedRead(sql.findSessions);
  }

  /** As any other statement is sent, so that whatever the app has added to the runner applies. */
  async findAlone(runner: QueryRunner, key: string): Promise<Row | undefined> {
    const reading = execute(runner, (send) => send(this.sql.findSession, [key]));
    const [row] = (await reading.catch(explainMissing)).rows;
    return row && unpack(row);
  }

  /**
   * Gathers the lookups of one turn of the event loop into one query, on the first one's runner. A
   * batch is closed before it is sent, so no answer is older than its question, and a sign-out
   * counts at once.
   */
  find(runner: QueryRunner, key: string): Promise<Row | undefined> {
    return new Promise((resolve, reject) => {
      const lookup = { key, resolve, reject };
      if (this.open && this.open.length < MAX_BATCH) return void this.open.push(lookup);
      const batch = (this.open = [lookup]);
      const flush = (): void => void this.answer(runner, batch);
      if (this.aloneInARow < QUIET || this.aloneInARow % QUIET === 0) setImmediate(flush);
      else void Promise.resolve().then(flush);
    });
  }

  private async answer(runner: QueryRunner, batch: Lookup[]): Promise<void> {
    if (this.open === batch) this.open = undefined;
    this.aloneInARow = batch.length === 1 ? this.aloneInARow + 1 : 0;
    try {
      const keys = [...new Set(batch.map(({ key }) => key))];
      const { rows } = await this.read(runner, keys).catch(explainMissing);
      const byKey = new Map(rows.map(unpack).map((row) => [row.hash, row]));
      for (const lookup of batch) lookup.resolve(byKey.get(lookup.key));
    } catch (error) {
      for (const lookup of batch) lookup.reject(error);
    }
  }

  private read(runner: QueryRunner, keys: string[]): Promise<{ rows: Row[] }> {
    if (dialectOf(runner.connection) === 'postgres') {
      return keys.length === 1 ? this.one.run(runner, keys) : this.several.run(runner, [keys]);
    }
    const sql = `${this.sql.findSessions} (${keys.map(() => '?').join(', ')})`;
    return execute(runner, (send) => send(sql, keys));
  }
}

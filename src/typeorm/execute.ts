import type { DataSource } from 'typeorm';
import { codeOf } from '../errors/index.js';
import { STORE_TIMEOUT_MS } from '../store/index.js';
import type { PreparedRead } from './prepared-read.js';
import type { Dialect } from './statements.js';

export type Row = Record<string, unknown>;
export type Parameter = string | number | null;

export interface Outcome {
  /** The first row that was read. */
  row: Row | undefined;
  /** How many rows were written. */
  count: number;
}

/** The database undid the statement to let another one through, so it is safe to send again. */
const LOST_A_RACE = new Set<unknown>(['40001', '40P01', 'ER_LOCK_DEADLOCK']);

/**
 * Runs one statement within a deadline. A connection that stays silent is closed: left alone, a few
 * of them would fill the pool, and the app would stay down after the database had come back.
 */
export function execute(
  db: DataSource,
  dialect: Dialect,
  sql: string,
  parameters: Parameter[],
  prepared?: PreparedRead,
): Promise<Outcome> {
  // Always the primary: a replica could still hold a session that has been ended.
  const runner = db.createQueryRunner('master');
  let connection: unknown;
  let late = false;

  const send = async (): Promise<Outcome> => {
    connection = await runner.connect();
    if (prepared?.sql === sql) prepared.attach(runner, connection);
    // Once the caller has been told of a failure, the statement must not go out after all.
    while (!late) {
      try {
        const { records, affected } = await runner.query(sql, parameters, true);
        return { row: records[0] as Row | undefined, count: affected ?? 0 };
      } catch (error) {
        if (!LOST_A_RACE.has(codeOf(error))) throw error;
      }
    }
    throw timedOut();
  };

  return new Promise((resolve, reject) => {
    const deadline = setTimeout(() => {
      late = true;
      reject(timedOut());
      if (connection) hangUp(dialect, connection);
    }, STORE_TIMEOUT_MS);
    send()
      .finally(() => {
        clearTimeout(deadline);
        return runner.release();
      })
      .then(resolve, reject);
  });
}

/** Each driver's own way to drop a busy connection, which also takes it out of the pool. */
function hangUp(dialect: Dialect, connection: unknown): void {
  if (dialect === 'postgres') (connection as { end(done: () => void): void }).end(() => {});
  if (dialect === 'mysql') (connection as { destroy(): void }).destroy();
}

function timedOut(): Error {
  return Object.assign(new Error('The database did not answer.'), { code: 'ETIMEDOUT' });
}

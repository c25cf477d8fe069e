import type { DataSource, QueryRunner } from 'typeorm';
import { codeOf } from '../errors/index.js';
import { STORE_TIMEOUT_MS } from '../store/index.js';
import { dialectOf } from './statements.js';

export type Row = Record<string, unknown>;
export type Parameter = string | number | null | string[];

export interface Outcome {
  rows: Row[];
  /** How many rows were written. */
  count: number;
}

/** The database undid the work to let another through, so it is safe to send again. */
const LOST_A_RACE = new Set<unknown>(['40001', '40P01', 'ER_LOCK_DEADLOCK']);

export async function send(
  runner: QueryRunner,
  sql: string,
  parameters: Parameter[],
): Promise<Outcome> {
  const { records, affected } = await runner.query(sql, parameters, true);
  return { rows: records as Row[], count: affected ?? 0 };
}

/**
 * Runs one atomic piece of work within a deadline. A connection that stays silent is closed: left
 * alone, a few would fill the pool, and the app would stay down after the database had come back.
 */
export function withRunner<T>(
  db: DataSource,
  work: (runner: QueryRunner, connection: unknown) => Promise<T>,
): Promise<T> {
  // Always the primary: a replica could still hold a session that has been ended.
  const runner = db.createQueryRunner('master');
  let connection: unknown;
  let late = false;

  const run = async (deadline: NodeJS.Timeout): Promise<T> => {
    try {
      connection = await runner.connect();
      // Once the caller has been told of a failure, the work must not go out after all.
      while (!late) {
        try {
          return await work(runner, connection);
        } catch (error) {
          if (!LOST_A_RACE.has(codeOf(error))) throw error;
        }
      }
      throw timedOut();
    } finally {
      clearTimeout(deadline);
      await runner.release();
    }
  };

  return new Promise((resolve, reject) => {
    const deadline = setTimeout(() => {
      late = true;
      reject(timedOut());
      if (connection) hangUp(db, connection);
    }, STORE_TIMEOUT_MS);
    run(deadline).then(resolve, reject);
  });
}

/** Each driver's own way to drop a busy connection, which also takes it out of the pool. */
function hangUp(db: DataSource, connection: unknown): void {
  const dialect = dialectOf(db);
  if (dialect === 'postgres') (connection as { end(done: () => void): void }).end(() => {});
  if (dialect === 'mysql') (connection as { destroy(): void }).destroy();
}

function timedOut(): Error {
  return Object.assign(new Error('The database did not answer.'), { code: 'ETIMEDOUT' });
}

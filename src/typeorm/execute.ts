import type { QueryRunner } from 'typeorm';
import { codeOf, isRecord } from '../errors/index.js';
import { STORE_TIMEOUT_MS } from '../store/index.js';
import { abandon, beWary, isWary } from './abandon.js';
import { dialectOf } from './statements.js';

export type Row = Record<string, unknown>;
export type Parameter = string | number | null | string[];

export interface Outcome {
  rows: Row[];
  /** How many rows were written. */
  count: number;
}

export type Send = (sql: string, parameters: Parameter[]) => Promise<Outcome>;
export type Work<T> = (send: Send, connection: unknown) => Promise<T>;

/** The database undid the work to let another through, so it is safe to send again. */
const LOST_A_RACE = new Set<unknown>(['40001', '40P01', 'ER_LOCK_DEADLOCK']);
const POSTGRES_CANCELLED = '57014';
const MARIADB_TIMED_OUT = 1969;
/** A limit that the database keeps ends this much before ours, so its answer is in time. */
const MARGIN_MS = 100;

/**
 * Runs one atomic piece of work within a deadline, and releases the runner. Work that runs out of
 * time is ended in the database too. A database does not notice that a waiting connection was
 * closed, so closing alone would leave one more waiting there for each request.
 */
export function execute<T>(runner: QueryRunner, work: Work<T>, inTransaction = false): Promise<T> {
  const db = runner.connection;
  const dialect = dialectOf(db);
  const endsAt = performance.now() + STORE_TIMEOUT_MS - MARGIN_MS;
  let late = false;
  let underWay: { connection: unknown; outcome: Promise<T> } | undefined;
  let abandoned: Promise<void> | undefined;

  /** Throws when there are none: once the caller has heard of a failure, nothing more may go out. */
  const msLeft = (): number => {
    const ms = Math.floor(endsAt - performance.now());
    if (late || ms <= 0) throw timedOut();
    return ms;
  };

  const send: Send = async (sql, parameters) => {
    // MariaDB runs what this comment holds, for this statement alone. MySQL skips it.
    const limit =
      dialect === 'mysql' ? `/*M! SET STATEMENT max_statement_time=${msLeft() / 1000} FOR */ ` : '';
    const { records, affected } = await runner.query(limit + sql, parameters, true);
    return { rows: records as Row[], count: affected ?? 0 };
  };

  const attempt = async (connection: unknown): Promise<T> => {
    msLeft();
    const wary = isWary(db);
    if (!wary && !inTransaction) return work(send, connection);
    await runner.startTransaction();
    try {
      if (wary) await send(`SET LOCAL statement_timeout = ${msLeft()}`, []);
      const result = await work(send, connection);
      if (late) throw timedOut();
      await runner.commitTransaction();
      return result;
    } catch (error) {
      // If this fails too, the connection is gone, and the transaction with it.
      await runner.rollbackTransaction().catch(() => {});
      if (!wary || codeOf(error) !== POSTGRES_CANCELLED) throw error;
      beWary(db);
      throw timedOut();
    }
  };

  const run = async (deadline: NodeJS.Timeout): Promise<T> => {
    try {
      const connection: unknown = await runner.connect();
      for (;;) {
        try {
          underWay = { connection, outcome: attempt(connection) };
          return await underWay.outcome;
        } catch (error) {
          if (isRecord(error) && error.errno === MARIADB_TIMED_OUT) throw timedOut();
          if (!LOST_A_RACE.has(codeOf(error))) throw error;
        }
      }
    } finally {
      clearTimeout(deadline);
      // Until then the connection keeps its place in the pool, and no query of the app's can get it.
      if (abandoned) await abandoned;
      await runner.release();
    }
  };

  return new Promise((resolve, reject) => {
    const deadline = setTimeout(() => {
      late = true;
      reject(timedOut());
      if (underWay) abandoned = abandon(db, underWay.connection, underWay.outcome);
    }, STORE_TIMEOUT_MS);
    run(deadline).then(resolve, reject);
  });
}

function timedOut(): Error {
  return Object.assign(new Error('The database did not answer.'), { code: 'ETIMEDOUT' });
}

import type { DataSource, QueryRunner } from 'typeorm';
import { send, withRunner } from './execute.js';
import { dialectOf } from './statements.js';

type Step = [sql: string, parameters: string[]];

/** What is used here of the connections of sql.js, which has `run`, and of better-sqlite3. */
type SqliteConnection = { exec(sql: string): unknown } & (
  | { run(...step: Step): { getRowsModified(): number } }
  | { prepare(sql: string): { run(parameters: string[]): { changes: number } } }
);

/** Runs `first` and, if that changed a row, the rest. All of it happens, or none. */
export function changeThen(db: DataSource, first: Step, ...rest: Step[]): Promise<boolean> {
  return withRunner(db, async (runner, connection) => {
    if (dialectOf(db) !== 'sqlite') return onServer(runner, first, rest);
    const changed = onSqlite(connection as SqliteConnection, first, rest);
    await (db.driver as { autoSave?(): Promise<void> }).autoSave?.();
    return changed;
  });
}

async function onServer(runner: QueryRunner, first: Step, rest: Step[]): Promise<boolean> {
  await runner.startTransaction();
  try {
    const changed = (await send(runner, ...first)).count > 0;
    if (changed) for (const step of rest) await send(runner, ...step);
    await runner.commitTransaction();
    return changed;
  } catch (error) {
    // If this fails too, the connection is gone, and the transaction with it.
    await runner.rollbackTransaction().catch(() => {});
    throw error;
  }
}

/**
 * Every caller shares SQLite's one connection, so a transaction that awaited anything would take in
 * their writes, and undo them with its own. This one never lets go of the thread.
 */
function onSqlite(connection: SqliteConnection, first: Step, rest: Step[]): boolean {
  const run = ([sql, parameters]: Step): number =>
    'run' in connection
      ? connection.run(sql, parameters).getRowsModified()
      : connection.prepare(sql).run(parameters).changes;
  connection.exec('SAVEPOINT indieauth');
  try {
    const changed = run(first) > 0;
    if (changed) rest.forEach(run);
    return changed;
  } catch (error) {
    connection.exec('ROLLBACK TO indieauth');
    throw error;
  } finally {
    connection.exec('RELEASE indieauth');
  }
}

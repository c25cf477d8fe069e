import type { QueryRunner } from 'typeorm';
import { execute, type Work } from './execute.js';
import { dialectOf } from './statements.js';

type Step = [sql: string, parameters: string[]];

/** What is used here of the connections of sql.js, which has `run`, and of better-sqlite3. */
type SqliteConnection = { exec(sql: string): unknown } & (
  | { run(...step: Step): { getRowsModified(): number } }
  | { prepare(sql: string): { run(parameters: string[]): { changes: number } } }
);

/** Runs `first` and, if that changed a row, the rest. All of it happens, or none. */
export function changeThen(runner: QueryRunner, first: Step, ...rest: Step[]): Promise<boolean> {
  const db = runner.connection;
  if (dialectOf(db) === 'sqlite') {
    return execute(runner, async (_send, connection) => {
      const changed = onSqlite(connection as SqliteConnection, first, rest);
      await (db.driver as { autoSave?(): Promise<void> }).autoSave?.();
      return changed;
    });
  }
  const onServer: Work<boolean> = async (send) => {
    const changed = (await send(...first)).count > 0;
    if (changed) for (const step of rest) await send(...step);
    return changed;
  };
  return execute(runner, onServer, true);
}

/**
 * Every caller shares SQLite's one connection, so a transaction that awaited anything would take in
 * their writes, and undo them with its own. This one never lets go of the thread, and so bypasses
 * TypeORM and its logger.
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

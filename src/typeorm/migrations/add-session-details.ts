import { setTimeout as sleep } from 'node:timers/promises';
import type { MigrationInterface, QueryRunner } from 'typeorm';

const COLUMNS = { created_at: 'bigint', last_seen_at: 'bigint', user_agent: 'varchar(256)' };
const TRIES = 30;
/** The table was busy, or another instance made the same change first. */
const TRY_AGAIN = ['55P03', '42701', 'ER_LOCK_WAIT_TIMEOUT', 'ER_DUP_FIELDNAME'];

/**
 * Columns that may be null and have no default: no database rewrites a row to add them, and the
 * release before this one goes on writing sessions without them. A released migration is never
 * edited, so this one shares no code with the entities or the store.
 */
export class AddIndieAuthSessionDetails0000000000002 implements MigrationInterface {
  readonly name = 'AddIndieAuthSessionDetails0000000000002';

  up(runner: QueryRunner): Promise<void> {
    const ascii = isMysql(runner) ? ' CHARACTER SET ascii COLLATE ascii_bin' : '';
    return alter(runner, (present) =>
      Object.entries(COLUMNS)
        .filter(([name]) => !present.has(name))
        .map(([name, type]) => `ADD COLUMN ${name} ${type}${type === 'bigint' ? '' : ascii}`),
    );
  }

  down(runner: QueryRunner): Promise<void> {
    return alter(runner, (present) =>
      Object.keys(COLUMNS)
        .filter((name) => present.has(name))
        .map((name) => `DROP COLUMN ${name}`),
    );
  }
}

/**
 * Changes only what is left to change: `synchronize` may have been there first, and MariaDB keeps
 * the work of a run that failed. Plain SQL, because TypeORM would copy SQLite's whole table.
 */
async function alter(runner: QueryRunner, plan: (present: Set<string>) => string[]): Promise<void> {
  const { driver, options } = runner.connection;
  const path = sessionPath(runner);
  const table = path.replace(/[^.]+/g, (part) => driver.escape(part));
  for (let tries = 1; ; tries++) {
    const changes = plan(new Set((await runner.getTable(path))?.columns.map(({ name }) => name)));
    if (changes.length === 0) return;
    const sql = `ALTER TABLE ${table} ${changes.join(', ')}`;
    try {
      if (options.type === 'postgres') await brieflyOnPostgres(runner, sql);
      else if (isMysql(runner)) await brieflyOnMysql(runner, sql);
      else for (const change of changes) await runner.query(`ALTER TABLE ${table} ${change}`);
      return;
    } catch (error) {
      if (tries === TRIES || !TRY_AGAIN.includes(String((error as { code?: unknown }).code))) {
        throw error;
      }
    }
    await sleep(1000);
  }
}

// While ALTER waits for a long transaction such as a backup, every guarded request waits behind it.
// So it waits for a second at most, and lets them through before it tries again.

async function brieflyOnPostgres(runner: QueryRunner, sql: string): Promise<void> {
  const [before] = (await runner.query('SHOW lock_timeout')) as { lock_timeout: string }[];
  await runner.startTransaction();
  try {
    await runner.query("SET LOCAL lock_timeout = '1s'");
    await runner.query(sql);
    // The app's own migrations may follow in the same transaction.
    await runner.query("SELECT set_config('lock_timeout', $1, true)", [before?.lock_timeout]);
  } catch (error) {
    await runner.rollbackTransaction();
    throw error;
  }
  await runner.commitTransaction();
}

async function brieflyOnMysql(runner: QueryRunner, sql: string): Promise<void> {
  await runner.query('SET @indieauth_wait = @@lock_wait_timeout, lock_wait_timeout = 1');
  try {
    await runner.query(sql);
  } finally {
    await runner.query('SET lock_wait_timeout = @indieauth_wait');
  }
}

function isMysql({ connection }: QueryRunner): boolean {
  return ['mysql', 'mariadb', 'aurora-mysql'].includes(connection.options.type);
}

/** The name that the DataSource's `schema`, `entityPrefix` and naming strategy give the entity. */
function sessionPath({ connection }: QueryRunner): string {
  const { driver, namingStrategy: naming, options } = connection;
  let name = naming.tableName('IndieAuthSession', 'indieauth_session');
  if (options.entityPrefix) name = naming.prefixTableName(options.entityPrefix, name);
  return driver.buildTableName(name, 'schema' in options ? options.schema : undefined);
}

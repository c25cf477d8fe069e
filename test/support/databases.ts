import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createConnection } from 'mysql2/promise';
import { indieAuthEntities, indieAuthMigrations } from 'nestjs-indieauth/typeorm';
import { DataSource, EventSubscriber, type DataSourceOptions } from 'typeorm';
import { createPostgres, optional } from './postgres.js';

export const mariadbUrl = () => optional('TEST_MARIADB_URL', process.env.TEST_MARIADB_URL);

/** The folder of an installed better-sqlite3. It is no devDependency, because it needs Node 22. */
const BETTER_SQLITE3 = process.env.TEST_BETTER_SQLITE3;

export type DatabaseKind = 'postgres' | 'mariadb' | 'sqljs' | 'better-sqlite3';
export const DATABASES: DatabaseKind[] = ['postgres', 'mariadb', 'sqljs'];
if (BETTER_SQLITE3) DATABASES.push('better-sqlite3');

export const isMissing = (kind: string) => kind === 'mariadb' && !mariadbUrl();

/** An empty database. `connect` gives a DataSource with our entities and migrations, not yet run. */
export async function createDatabase(kind: DatabaseKind) {
  const { close, ...address } = await create(kind);
  const options = {
    type: kind,
    entities: indieAuthEntities,
    migrations: indieAuthMigrations,
    ...address,
  };
  const sources: DataSource[] = [];
  return {
    url: address.url,
    options,
    connect(extra: object = {}) {
      const db = new DataSource({ ...options, logger: SILENT, ...extra } as DataSourceOptions);
      sources.push(db);
      return db.initialize();
    },
    async close() {
      for (const db of sources) if (db.isInitialized) await db.destroy();
      await close();
    },
  };
}

/**
 * Options for sql.js that saves after each write. Version 1.13 turns foreign keys off in doing so
 * and 1.17 does not, so that is done here.
 */
export function savingSqljs() {
  let db: DataSource;
  const subscriber = class {
    afterQuery({ dataSource }: { dataSource: DataSource }) {
      db = dataSource;
    }
  };
  EventSubscriber()(subscriber);
  return { subscribers: [subscriber], autoSave: true, autoSaveCallback: () => dropForeignKeys(db) };
}

export function dropForeignKeys(db: DataSource) {
  const { databaseConnection } = db.driver as { databaseConnection?: { exec(sql: string): void } };
  databaseConnection!.exec('PRAGMA foreign_keys = OFF');
}

const ignore = () => {};
/** TypeORM prints a failed migration whatever `logging` says. */
export const SILENT = {
  log: ignore,
  logQuery: ignore,
  logQueryError: ignore,
  logQuerySlow: ignore,
  logSchemaBuild: ignore,
  logMigration: ignore,
};

async function create(kind: DatabaseKind) {
  if (kind === 'postgres') return createPostgres();
  if (kind === 'sqljs') return { url: '', close: async () => {} };
  if (kind === 'better-sqlite3') {
    const folder = await mkdtemp(join(tmpdir(), 'indieauth-sqlite-'));
    const driver = createRequire(import.meta.url)(resolve(BETTER_SQLITE3!));
    const close = () => rm(folder, { recursive: true });
    return { url: '', database: join(folder, 'db'), driver, close };
  }
  const name = `test_${randomBytes(6).toString('hex')}`;
  const admin = await createConnection(mariadbUrl()!);
  await admin.query(`CREATE DATABASE ${name}`);
  const close = async () => {
    await admin.query(`DROP DATABASE ${name}`);
    await admin.end();
  };
  return { url: Object.assign(new URL(mariadbUrl()!), { pathname: name }).href, close };
}

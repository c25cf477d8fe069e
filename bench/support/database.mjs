import { randomBytes } from 'node:crypto';
import { createRequire } from 'node:module';
import { DataSource } from 'typeorm';
import { indieAuthEntities, indieAuthMigrations } from '../../dist/typeorm/index.js';

/** The copy that TypeORM loads. connect-pg-simple brings another, which a plain import would find. */
export const pg = createRequire(new URL('../../package.json', import.meta.url))('pg');

/** The default of both TypeORM and pg. */
export const POOL_SIZE = 10;

export function dataSourceOptions(url) {
  return { type: 'postgres', url, poolSize: POOL_SIZE, entities: indieAuthEntities };
}

/** Runs SQL on a connection of its own. */
export async function query(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(sql)).rows;
  } finally {
    await client.end();
  }
}

export async function describeServer() {
  const names = ['server_version', 'shared_buffers', 'fsync', 'synchronous_commit'];
  const columns = names.map((name) => `current_setting('${name}') AS ${name}`);
  const [row] = await query(serverUrl(), `SELECT ${columns.join(', ')}`);
  return `PostgreSQL: ${names.map((name) => `${name} ${row[name]}`).join(', ')}`;
}

/** Makes a database with the package's tables, which lasts as long as the scope. */
export async function createDatabase(scope) {
  const name = `bench_${randomBytes(6).toString('hex')}`;
  await query(serverUrl(), `CREATE DATABASE ${name}`);
  scope.defer(() => query(serverUrl(), `DROP DATABASE ${name} WITH (FORCE)`));
  const url = Object.assign(new URL(serverUrl()), { pathname: name }).href;
  const migrations = { migrations: indieAuthMigrations, migrationsRun: true };
  const db = await new DataSource({ ...dataSourceOptions(url), ...migrations }).initialize();
  await db.destroy();
  return url;
}

function serverUrl() {
  const url = process.env.TEST_POSTGRES_URL;
  if (['127.0.0.1', 'localhost', '[::1]'].includes(new URL(url).hostname)) return url;
  throw new Error('TEST_POSTGRES_URL must name a server on loopback: this puts it under load.');
}

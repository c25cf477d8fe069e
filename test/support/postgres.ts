import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { borrowPglite } from './pglite.js';

/** Gives a service's address. Its tests are skipped without one, except in CI, where they fail. */
export function optional(what: string, value: string | undefined) {
  if (!value && process.env.CI) throw new Error(`CI must run these tests, and needs ${what}.`);
  return value;
}

/** A real server, which races need. */
export const postgresUrl = () => optional('TEST_POSTGRES_URL', process.env.TEST_POSTGRES_URL);

export async function query(url: string, sql: string, values: unknown[] = []) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(sql, values)).rows;
  } finally {
    await client.end();
  }
}

/** An empty database: on the real server if there is one, and in PGlite if not. */
export async function createPostgres() {
  const server = postgresUrl();
  if (server) {
    const name = `test_${randomBytes(6).toString('hex')}`;
    await query(server, `CREATE DATABASE ${name}`);
    const url = Object.assign(new URL(server), { pathname: name }).href;
    const close = async () => {
      await query(server, `DROP DATABASE ${name} WITH (FORCE)`);
    };
    return { url, poolSize: 10, close };
  }
  return { ...(await borrowPglite()), poolSize: 1 };
}

import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createDatabase, SILENT } from '../support/databases.js';
import { race } from '../support/gate.js';
import { postgresUrl } from '../support/postgres.js';

const ALICE = 'https://alice.example/';
const LATER = Date.now() + 3600_000;

/** With one connection, so that the test's own SQL meets the store's statement. */
async function signedIn(options: object = {}) {
  const database = await createDatabase('postgres');
  onTestFinished(() => database.close());
  const connect = (extra: object = {}) =>
    database.connect({ migrationsRun: true, poolSize: 1, ...options, ...extra });
  const db = await connect();
  const store = new TypeOrmStore(db);
  await store.saveSession('key', (await store.saveIdentity(ALICE, {})).id, LATER);
  return {
    db,
    connect,
    store,
    whose: async (where = store) => (await where.findSession('key'))?.identity.me,
    prepared: (): Promise<{ name: string; statement: string; runs: number }[]> =>
      db.query(
        'SELECT name, statement, (generic_plans + custom_plans)::int AS runs FROM pg_prepared_statements',
      ),
  };
}

it("prepares the guard's query once, and shows each run to TypeORM's logger", async () => {
  const logged: string[] = [];
  const logger = { ...SILENT, logQuery: (sql: string) => logged.push(sql) };
  const { whose, prepared } = await signedIn({ logger });
  logged.length = 0;
  expect([await whose(), await whose()]).toEqual([ALICE, ALICE]);
  const [statement, again] = logged;
  expect(again).toBe(statement);
  expect(await prepared()).toMatchObject([{ statement, runs: 2 }]);
});

it.each([
  ['the connection has lost it', 'DEALLOCATE ALL'],
  ['a column has changed type', 'ALTER TABLE indieauth_identity ALTER name TYPE varchar(999)'],
])('answers, and stops naming the query, when %s', async (_case, sql) => {
  const { db, whose, prepared } = await signedIn();
  await whose();
  await db.query(sql);
  expect(await whose()).toBe(ALICE);
  await db.query('DEALLOCATE ALL');
  expect(await whose()).toBe(ALICE);
  expect(await prepared()).toEqual([]);
});

it('keeps the name after a fault that has nothing to do with it', async () => {
  const { store, whose, prepared } = await signedIn();
  await expect(store.findSession('\0')).rejects.toMatchObject({ code: '22021' });
  await whose();
  expect(await prepared()).toMatchObject([{ runs: 1 }]);
});

it("does not mistake another store's statement for its own", async () => {
  const [one, other] = [await signedIn(), await signedIn({ entityPrefix: 'other_' })];
  await Promise.all([one.whose(), other.whose()]);
  expect((await one.prepared())[0]!.name).not.toBe((await other.prepared())[0]!.name);
});

// PGlite's connections all share one session, as those of a pooler do.
it('answers on many connections at once', async () => {
  const { whose } = await signedIn({ poolSize: 5 });
  expect(new Set(await race(50, () => whose()))).toEqual(new Set([ALICE]));
});

describe.skipIf(!postgresUrl())('on a PostgreSQL server', () => {
  it('answers when another client has left the name on the connection', async () => {
    const { connect, whose, prepared } = await signedIn();
    await whose();
    const { name, statement } = (await prepared())[0]!;
    const shared = await connect();
    await shared.query(`PREPARE ${name} AS ${statement}`);
    expect(await whose(new TypeOrmStore(shared))).toBe(ALICE);
  });
});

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

it('shows the named query to subscribers, and a failure to the logger', async () => {
  const failed: string[] = [];
  const logger = { ...SILENT, logQueryError: (_: Error, sql: string) => failed.push(sql) };
  const { db, store, whose, prepared } = await signedIn({ logger });
  await expect(store.findSession('\0')).rejects.toThrow();
  const seen: string[] = [];
  db.subscribers.push({ afterQuery: ({ query }) => void seen.push(query) });
  expect(await whose()).toBe(ALICE);
  expect(seen).toEqual(failed);
  expect(await prepared()).toMatchObject([{ statement: seen[0], runs: 1 }]);
});

it.each([10, 1000, 20_000])('plans a batch once, and by index, among %i people', async (people) => {
  const { db, store, prepared } = await signedIn();
  const rows = `FROM generate_series(1, ${people}) n`;
  await db.query(`
    INSERT INTO indieauth_identity (id, me, created_at, last_sign_in_at) SELECT md5(n::text)::uuid, n, 0, 0 ${rows};
    INSERT INTO indieauth_session SELECT n, md5(n::text)::uuid, ${LATER} ${rows};
    ANALYZE`);
  for (let round = 0; round < 20; round++) await race(2, (n) => store.findSession(`${n + 1}`));
  // PostgreSQL always plans the first five runs.
  expect(await db.query('SELECT custom_plans::int FROM pg_prepared_statements')).toEqual([
    { custom_plans: 5 },
  ]);
  // A table of one page is read faster without its index.
  if (people === 10) return;
  const plan = await db.query(`EXPLAIN EXECUTE ${(await prepared())[0]!.name}('{1,2}')`);
  expect(JSON.stringify(plan)).not.toContain('Seq Scan');
});

it('answers a batch when the connection has lost its name', async () => {
  const { db, store } = await signedIn();
  const batch = () =>
    race(2, async (n) => (await store.findSession(n ? 'other' : 'key'))?.identity.me);
  await batch();
  await db.query('DEALLOCATE ALL');
  expect(await batch()).toEqual([ALICE, undefined]);
});

it.each([1, 2])('answers %i at once after a column has changed type', async (count) => {
  const { db, store } = await signedIn();
  const lookUp = () => race(count, (n) => store.findSession(n ? 'other' : 'key'));
  await lookUp();
  await db.query('ALTER TABLE indieauth_identity ALTER name TYPE varchar(999)');
  expect((await lookUp())[0]?.identity.me).toBe(ALICE);
});

it('answers, and stops naming the query, when the connection has lost it', async () => {
  const { db, whose, prepared } = await signedIn();
  await whose();
  await db.query('DEALLOCATE ALL');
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
  const { db, whose } = await signedIn({ poolSize: 5 });
  expect(new Set(await race(50, () => whose(new TypeOrmStore(db))))).toEqual(new Set([ALICE]));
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

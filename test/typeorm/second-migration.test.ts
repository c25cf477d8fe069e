import { indieAuthMigrations, TypeOrmStore } from 'nestjs-indieauth/typeorm';
import type { DataSource, QueryRunner } from 'typeorm';
import { describe, expect, it, onTestFinished } from 'vitest';
import { guardStore } from '../../src/store/index.js';
import {
  createDatabase,
  DATABASES,
  isMissing,
  SILENT,
  type DatabaseKind,
} from '../support/databases.js';
import { gate, race } from '../support/gate.js';
import { postgresUrl } from '../support/postgres.js';
import { watchedStore } from '../support/watched-store.js';

const NAME = 'AddIndieAuthSessionDetails0000000000002';
const LATER = Date.now() + 3600_000;

/** A database with a session, on which only the first migration stands. */
async function beforeIt(kind: DatabaseKind) {
  const watched = await watchedStore(kind);
  const { id } = await watched.store.saveIdentity('https://alice.example/', {});
  await watched.store.saveSession('key', id, LATER, { createdAt: 1 });
  await watched.db.undoLastMigration();
  return { ...watched, id };
}

const diffOf = async (db: DataSource) => (await db.driver.createSchemaBuilder().log()).upQueries;

it('keeps the name that it is recorded under', () => {
  expect(new indieAuthMigrations[1]!().name).toBe(NAME);
});

for (const kind of DATABASES) {
  describe.skipIf(isMissing(kind))(kind, () => {
    it('is named by each call that needs it, and mends them with no restart', async () => {
      const { db, store, id } = await beforeIt(kind);
      const guarded = guardStore(store);
      const calls = [
        () => guarded.findSession('key'),
        () => race(2, (n) => guarded.findSession(`${n}`)),
        () => guarded.saveSession('new', id, LATER),
        () => guarded.listSessions!(id),
        () => guarded.touchSession!('new', 1),
      ];
      for (const call of calls) {
        await expect(call()).rejects.toMatchObject({
          code: 'store_unavailable',
          message: expect.stringContaining(NAME),
        });
      }
      await db.runMigrations();
      for (const call of calls) await call();
      expect(await store.listSessions(id)).toContainEqual({ key: 'key', expiresAt: LATER });
    });

    it.each([[['created_at']], [['created_at', 'last_seen_at']]])(
      'finishes a run that left %j behind',
      async (columns) => {
        const { db } = await beforeIt(kind);
        for (const name of columns)
          await db.query(`ALTER TABLE indieauth_session ADD ${name} bigint`);
        await db.runMigrations();
        expect(await diffOf(db)).toEqual([]);
      },
    );

    it('copies no table', async () => {
      const { db, sent } = await beforeIt(kind);
      const file =
        {
          postgres: "SELECT pg_relation_filenode('indieauth_session')",
          mariadb:
            "SELECT table_id FROM information_schema.innodb_sys_tables WHERE name = CONCAT(DATABASE(), '/indieauth_session')",
        }[kind as string] ?? "SELECT rootpage FROM sqlite_master WHERE name = 'indieauth_session'";
      const before = await db.query(file);
      sent.length = 0;
      await db.runMigrations();
      expect(before).toHaveLength(1);
      expect(await db.query(file)).toEqual(before);
      expect(sent.filter((sql) => /^\s*(?:UPDATE|CREATE)/.test(sql))).toEqual([]);
    });
  });
}

for (const [kind, missing, setting] of [
  ['postgres', !postgresUrl(), 'SHOW lock_timeout'],
  ['mariadb', isMissing('mariadb'), 'SELECT @@lock_wait_timeout'],
] as const) {
  describe.skipIf(missing)(`on a ${kind} server`, () => {
    async function firstOnly() {
      const database = await createDatabase(kind);
      onTestFinished(() => database.close());
      const db = await database.connect({
        migrations: indieAuthMigrations.slice(0, 1),
        migrationsRun: true,
      });
      return { db, connect: (extra?: object) => database.connect(extra) };
    }

    it.each(['all', 'none'] as const)(
      'lets readers through while a long transaction holds it up (transaction: %s)',
      async (transaction) => {
        const { db, connect } = await firstOnly();
        let tries = 0;
        const logQuery = (sql: string) => sql.startsWith('ALTER') && tries++;
        let afterwards: unknown;
        class App1900000000000 {
          up = async (runner: QueryRunner) => void (afterwards = await runner.query(setting));
        }
        const migrations = [...indieAuthMigrations, App1900000000000];
        const next = await connect({ migrations, logger: { ...SILENT, logQuery } });

        const { migrating } = await db.transaction(async (backup) => {
          await backup.query('SELECT * FROM indieauth_session');
          const migrating = next.runMigrations({ transaction });
          // These would wait for ever behind an ALTER that waited for this transaction.
          const read = () => db.query('SELECT * FROM indieauth_session').then(() => tries);
          await expect.poll(read, { timeout: 20_000 }).toBeGreaterThan(1);
          return { migrating };
        });
        expect(await migrating).toHaveLength(2);
        expect(afterwards).toEqual(await db.query(setting));
        expect(await new TypeOrmStore(next).findSession('key')).toBeUndefined();
      },
    );

    it('succeeds on each of two instances that run it at once', async () => {
      const { connect } = await firstOnly();
      const both = await race(2, () => connect());
      // Neither alters the table until both have seen that it needs it.
      const gates = [gate(), gate()];
      void Promise.all(gates.map(({ reached }) => reached)).then(() =>
        gates.forEach(({ open }) => open()),
      );
      await race(2, (n) => {
        both[n]!.subscribers.push({
          beforeQuery: ({ query }) => (query.startsWith('ALTER') ? gates[n]!.pass() : undefined),
        });
        return both[n]!.runMigrations();
      });
      expect(await diffOf(both[0]!)).toEqual([]);
    });
  });
}

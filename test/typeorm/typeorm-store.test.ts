import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { indieAuthEntities, indieAuthMigrations, TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { DataSource, type DataSourceOptions } from 'typeorm';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { STORE_TIMEOUT_MS } from '../../src/store/index.js';
import { startProxy } from '../support/database-proxy.js';
import {
  createDatabase,
  DATABASES,
  dropForeignKeys,
  isMissing,
  SILENT,
  type DatabaseKind,
} from '../support/databases.js';
import { race } from '../support/gate.js';
import { postgresUrl } from '../support/postgres.js';
import { watchedStore } from '../support/watched-store.js';

const ALICE = 'https://alice.example/';
const LATER = Date.now() + 3600_000;

async function create(kind: DatabaseKind) {
  const database = await createDatabase(kind);
  onTestFinished(() => database.close());
  return database;
}

it('may be given a DataSource that is initialized later', async () => {
  const { options } = await create('sqljs');
  const db = new DataSource({ ...options, migrationsRun: true } as DataSourceOptions);
  const store = new TypeOrmStore(db);
  await expect(store.findIdentity(ALICE)).rejects.toMatchObject({ code: 'invalid_config' });
  await db.initialize();
  expect((await store.saveIdentity(ALICE, {})).me).toBe(ALICE);
  await db.destroy();
});

it("deletes an identity's rows on sql.js even if a save turns foreign keys off just before", async () => {
  const logQuery = (sql: string) => {
    if (sql.startsWith('DELETE')) dropForeignKeys(db);
  };
  const database = await create('sqljs');
  const db = await database.connect({ migrationsRun: true, logger: { ...SILENT, logQuery } });
  const store = new TypeOrmStore(db);
  const { id } = await store.saveIdentity(ALICE, {});
  await store.saveSession('key', id, LATER);
  await store.saveTokens(id, { sealed: 'x', version: '1' });
  await store.deleteIdentity(id);
  expect(await db.query('SELECT * FROM indieauth_session')).toEqual([]);
  expect(await db.query('SELECT * FROM indieauth_token')).toEqual([]);
});

it("finds its entities through Nest's autoLoadEntities", async () => {
  const app = await Test.createTestingModule({
    imports: [
      TypeOrmModule.forRoot({
        type: 'sqljs',
        autoLoadEntities: true,
        migrations: indieAuthMigrations,
        migrationsRun: true,
      }),
      TypeOrmModule.forFeature(indieAuthEntities),
    ],
  }).compile();
  onTestFinished(() => app.close());
  expect((await new TypeOrmStore(app.get(DataSource)).saveIdentity(ALICE, {})).me).toBe(ALICE);
});

for (const kind of DATABASES) {
  describe.skipIf(isMissing(kind))(kind, () => {
    it('takes an attempt and saves an identity in as few queries as it can', async () => {
      const { store, sent } = await watchedStore(kind);
      await store.saveAttempt('key', '{}', LATER);
      await store.saveIdentity(ALICE, {});
      sent.length = 0;
      expect(await store.takeAttempt('key')).toBe('{}');
      expect((await store.saveIdentity(ALICE, {})).me).toBe(ALICE);
      expect(sent).toHaveLength(kind === 'postgres' || kind === 'mariadb' ? 2 : 4);
    });

    it('undoes a move that fails half-way', async () => {
      const { db, store } = await watchedStore(kind);
      const identity = await store.saveIdentity(ALICE, {});
      await store.saveSession('key', identity.id, LATER);
      await db.query('DROP TABLE indieauth_token');
      await expect(store.moveIdentity(identity.id, 'https://www.alice.example/')).rejects.toThrow();
      expect(await store.findSession('key')).toMatchObject({ identity });
    });
  });
}

it('saves a move on sql.js', async () => {
  let saved: Uint8Array | undefined;
  const database = await create('sqljs');
  const autoSaveCallback = (bytes: Uint8Array) => (saved = bytes);
  const store = new TypeOrmStore(
    await database.connect({ migrationsRun: true, autoSave: true, autoSaveCallback }),
  );
  const { id } = await store.saveIdentity('https://www.alice.example/', {});
  await store.moveIdentity(id, ALICE);
  const reopened = new TypeOrmStore(await database.connect({ database: saved }));
  expect(await reopened.findIdentity(ALICE)).toMatchObject({ id });
});

it('reads by index on PostgreSQL, among 20,000 rows of each kind', async () => {
  const sent: [string, unknown[]][] = [];
  const logger = { ...SILENT, logQuery: (sql: string, values: []) => sent.push([sql, values]) };
  const db = await (await create('postgres')).connect({ migrationsRun: true, logger });
  const rows = 'FROM generate_series(1, 20000) n';
  const [id, expiry] = ['md5(n::text)::uuid', `CASE WHEN n % 10 = 0 THEN n ELSE ${LATER} END`];
  await db.query(`
    INSERT INTO indieauth_identity (id, me, created_at, last_sign_in_at) SELECT ${id}, n, 0, 0 ${rows};
    INSERT INTO indieauth_session SELECT n, ${id}, ${expiry} ${rows};
    INSERT INTO indieauth_attempt SELECT n, '{}', ${expiry} ${rows};
    ANALYZE`);
  const store = new TypeOrmStore(db);
  sent.length = 0;
  await store.sweep(500);
  await store.findSession('1');
  const { id: first } = (await store.findIdentity('1'))!;
  await store.listSessions(first);
  await store.touchSession('1', 1);
  await store.deleteSessions(first);
  await store.takeAttempt('1');

  expect(sent).toHaveLength(8);
  for (const [sql, values] of sent.splice(0)) {
    const plan = JSON.stringify(await db.query(`EXPLAIN ${sql}`, values));
    expect(plan).toContain('Index');
    expect(plan).not.toContain('Seq Scan');
  }
});

describe.skipIf(!postgresUrl())('on a PostgreSQL server', () => {
  it('settles races when transactions are serializable by default', async () => {
    const extra = { options: '-c default_transaction_isolation=serializable' };
    const db = await (await create('postgres')).connect({ migrationsRun: true, extra });
    const store = new TypeOrmStore(db);
    const identities = await race(20, (n) => store.saveIdentity(ALICE, { name: `${n}` }));
    expect(new Set(identities.map(({ id }) => id)).size).toBe(1);
  });

  it('never reads from a replica', async () => {
    const [primary, replica] = [await create('postgres'), await create('postgres')];
    const replication = { master: { url: primary.url }, slaves: [{ url: replica.url }] };
    const db = await primary.connect({ url: undefined, replication, migrationsRun: true });
    expect(await new TypeOrmStore(db).findSession('key')).toBeUndefined();
  });
});

for (const kind of ['postgres', 'mariadb'] as const) {
  describe.skipIf(kind === 'postgres' ? !postgresUrl() : isMissing(kind))(
    `the pool of ${kind}`,
    () => {
      /** Lets the deadline of a call pass without waiting for it. */
      async function timeOut(call: () => Promise<unknown>) {
        vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
        const failure = call().catch((error) => error);
        await new Promise(setImmediate);
        vi.advanceTimersByTime(STORE_TIMEOUT_MS);
        vi.useRealTimers();
        expect(await failure).toMatchObject({ code: 'ETIMEDOUT' });
      }

      it('is rid of a connection that has gone silent', async () => {
        const database = await create(kind);
        await database.connect({ migrationsRun: true });
        const proxy = await startProxy(database.url);
        const store = new TypeOrmStore(await database.connect({ url: proxy.url, poolSize: 1 }));
        proxy.set('silent');
        proxy.set('up');
        await timeOut(() => store.findIdentity(ALICE));
        expect((await store.saveIdentity(ALICE, {})).me).toBe(ALICE);
      });

      it('does not send a statement that timed out while it waited for a connection', async () => {
        const db = await (await create(kind)).connect({ migrationsRun: true, poolSize: 1 });
        const store = new TypeOrmStore(db);
        const { id } = await store.saveIdentity(ALICE, {});
        await store.saveSession('key', id, LATER);
        const hog = db.createQueryRunner();
        await hog.connect();
        await timeOut(() => store.deleteSession('key'));
        await hog.release();
        expect(await store.findSession('key')).toBeDefined();
      });
    },
  );
}

it.skipIf(isMissing('mariadb'))(
  'sends a statement again when MariaDB ends a deadlock with it',
  async () => {
    const db = await (await create('mariadb')).connect({ migrationsRun: true });
    const store = new TypeOrmStore(db);
    const { id } = await store.saveIdentity(ALICE, {});
    await store.saveSession('key', id, LATER);
    let deleted: Promise<unknown> | undefined;
    await db.transaction(async (app) => {
      // MariaDB gives up whichever has written less.
      for (let n = 0; n < 10; n++)
        await app.query(`INSERT INTO indieauth_attempt VALUES (${n}, '', 0)`);
      await app.query("SELECT hash FROM indieauth_session WHERE hash = 'key' FOR UPDATE");
      deleted = store.deleteIdentity(id).catch((error) => error);
      const waiting = `SELECT 1 FROM information_schema.innodb_trx WHERE trx_state = 'LOCK WAIT' AND trx_query LIKE '%${id}%'`;
      await expect.poll(() => db.query(waiting), { interval: 150, timeout: 4000 }).toHaveLength(1);
      await app.query(`SELECT id FROM indieauth_identity WHERE id = '${id}' FOR UPDATE`);
    });
    expect(await deleted).toBeUndefined();
    expect(await store.findIdentity(ALICE)).toBeUndefined();
  },
);

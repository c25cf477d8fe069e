import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import type { DataSource } from 'typeorm';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createDatabase, isMissing, SILENT } from '../support/databases.js';
import { race } from '../support/gate.js';
import { pgbouncerPath, startPgBouncer } from '../support/pgbouncer.js';
import { postgresUrl } from '../support/postgres.js';

const deadline = vi.hoisted(() => ({ ms: 5000 }));
vi.mock('../../src/store/guarded-store.js', async (original) => ({
  ...(await original<object>()),
  get STORE_TIMEOUT_MS() {
    return deadline.ms;
  },
}));

const ALICE = 'https://alice.example/';
const POOL = 3;
const POLL = { timeout: 10_000 };
const CANCEL_REQUEST = 80877102;

/** Makes calls under a short deadline, and expects each of them to run out of time. */
async function timeOut(count: number, call: (n: number) => Promise<unknown>) {
  deadline.ms = 300;
  const codes = await race(count, (n) => call(n).catch(({ code }) => code));
  deadline.ms = 5000;
  expect(new Set(codes)).toEqual(new Set(['ETIMEDOUT']));
}

/** Passes bytes on. It can swallow everything, or lose requests to cancel as a load balancer may. */
async function startRelay(databaseUrl: string) {
  const { hostname, port } = new URL(databaseUrl);
  const relay = { url: '', open: new Set<Socket>(), silent: false, losesCancels: false };
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const database = connect({ host: hostname, port: Number(port), noDelay: true });
    relay.open.add(client);
    database.on('error', () => {}).on('close', () => relay.silent || client.end());
    database.on('data', (bytes) => relay.silent || client.write(bytes));
    client.on('data', (bytes: Buffer) => {
      const isCancel = bytes.length === 16 && bytes.readInt32BE(4) === CANCEL_REQUEST;
      if (isCancel && relay.losesCancels) client.end();
      else if (!relay.silent) database.write(bytes);
    });
    // A socket that is only half closed still takes these bytes. One that is gone refuses them.
    client.on('end', () => {
      const probe = setInterval(() => client.write('\0'), 10);
      client.on('close', () => clearInterval(probe));
    });
    client.on('error', () => {});
    client.on('close', () => (relay.open.delete(client), database.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const client of relay.open) client.destroy();
  });
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return Object.assign(relay, { url: Object.assign(new URL(databaseUrl), { host }).href });
}

async function setUp(kind: 'postgres' | 'mariadb', via?: (url: string) => Promise<string>) {
  const database = await createDatabase(kind);
  onTestFinished(() => database.close());
  const admin = await database.connect({ migrationsRun: true });
  const sent: string[] = [];
  const db = await database.connect({
    url: (await via?.(database.url)) ?? database.url,
    poolSize: POOL,
    connectTimeoutMS: 5000,
    logger: { ...SILENT, logQuery: (sql: string) => sent.push(sql) },
  });
  const store = new TypeOrmStore(db);
  const { id } = await store.saveIdentity(ALICE, {});
  await store.saveSession('key', id, Date.now() + 3600_000);
  await race(POOL, () => db.query(`SELECT ${kind === 'postgres' ? 'pg_' : ''}sleep(0.02)`));

  const busy =
    kind === 'postgres'
      ? "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
      : "information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID() AND info LIKE '%indieauth_%'";
  const waiting = async () => (await admin.query(`SELECT 1 FROM ${busy}`)).length as number;
  return { admin, db, store, id, sent, waiting };
}

/** Holds a lock until the function that it gives is called. */
async function hold(admin: DataSource, sql: string) {
  const runner = admin.createQueryRunner();
  await runner.startTransaction();
  await runner.query(sql);
  const letGo = async () => {
    if (runner.isReleased) return;
    await runner.commitTransaction();
    if (sql.startsWith('LOCK TABLES')) await runner.query('UNLOCK TABLES');
    await runner.release();
  };
  onTestFinished(letGo);
  return letGo;
}

const noPostgres = !postgresUrl();
const noPgBouncer = noPostgres || !pgbouncerPath();

for (const [name, kind, missing, via] of [
  ['PostgreSQL', 'postgres', noPostgres],
  ['PgBouncer', 'postgres', noPgBouncer, (url: string) => startPgBouncer(url, 20)],
  ['MariaDB', 'mariadb', isMissing('mariadb')],
] as const) {
  describe.skipIf(missing)(`on ${name}`, () => {
    const table = `LOCK TABLE${kind === 'postgres' ? ' indieauth_session' : 'S indieauth_session WRITE'}`;
    const settings =
      kind === 'postgres'
        ? "SELECT current_setting('statement_timeout') AS a, current_setting('lock_timeout') AS b"
        : 'SELECT @@max_statement_time AS a, @@lock_wait_timeout AS b';

    it('leaves no lookup waiting for a locked table, and no setting changed', async () => {
      const { admin, db, store, waiting } = await setUp(kind, via);
      const letGo = await hold(admin, table);
      for (let round = 0; round < 3; round++) {
        await timeOut(2 * POOL, async (n) => {
          for (let turn = 0; turn < n; turn++) await new Promise(setImmediate);
          return store.findSession('key');
        });
      }
      await expect.poll(waiting, POLL).toBe(0);
      await letGo();
      expect((await store.findSession('key'))?.identity.me).toBe(ALICE);
      const expected = await admin.query(settings);
      expect(await race(POOL, () => db.query(settings))).toEqual(Array(POOL).fill(expected));
    });

    it("ends a write that waits for a row, and none of the app's queries", async () => {
      const { admin, db, store, id, waiting } = await setUp(kind, via);
      const letGo = await hold(admin, 'SELECT * FROM indieauth_session FOR UPDATE');
      const read = () => db.query('SELECT hash FROM indieauth_session FOR UPDATE');
      const apps = [read()];
      await timeOut(2, (n) => {
        const call = n ? store.deleteSession('key') : store.moveIdentity(id, `${ALICE}new`);
        // These get the places in the pool that the store gives up.
        if (n) apps.push(read(), read());
        return call;
      });
      const ours =
        kind === 'postgres'
          ? 'pg_stat_activity WHERE query'
          : 'information_schema.processlist WHERE info';
      const mine =
        kind === 'postgres'
          ? "state = 'active' AND datname = current_database()"
          : 'db = DATABASE()';
      const deleting = () =>
        admin.query(`SELECT 1 FROM ${ours} LIKE CONCAT('%DELETE ', 'FROM%') AND ${mine}`);
      await expect.poll(deleting, POLL).toEqual([]);
      await expect.poll(waiting, POLL).toBe(POOL);
      await letGo();
      expect(await Promise.all(apps)).toEqual(Array(POOL).fill([{ hash: 'key' }]));
      expect((await store.findSession('key'))?.identity.me).toBe(ALICE);
    });
  });
}

for (const [kind, missing] of [
  ['postgres', noPostgres],
  ['mariadb', isMissing('mariadb')],
] as const) {
  it.skipIf(missing)(`keeps no socket to a ${kind} server that has gone silent`, async () => {
    let relay!: Awaited<ReturnType<typeof startRelay>>;
    const { store } = await setUp(kind, async (url) => (relay = await startRelay(url)).url);
    relay.silent = true;
    await timeOut(POOL, () => store.findIdentity(ALICE));
    let most = 0;
    const open = () => {
      most = Math.max(most, [...relay.open].filter((socket) => !socket.readableEnded).length);
      return relay.open.size;
    };
    await expect.poll(open, POLL).toBe(0);
    // One more may carry a request to cancel.
    expect(most).toBeLessThanOrEqual(POOL + 1);
    relay.silent = false;
    expect((await store.findIdentity(ALICE))?.me).toBe(ALICE);
  });
}

it.skipIf(noPostgres)(
  'has PostgreSQL keep the time where requests to cancel get lost',
  async () => {
    const { admin, store, id, sent, waiting } = await setUp('postgres', async (url) => {
      return Object.assign(await startRelay(url), { losesCancels: true }).url;
    });
    const letGo = await hold(admin, 'LOCK TABLE indieauth_session');
    await timeOut(1, () => store.findSession('key'));
    for (let round = 0; round < 2; round++) await timeOut(POOL, () => store.listSessions(id));
    // Nothing can end the first.
    await expect.poll(waiting, POLL).toBe(1);
    await letGo();
    expect(await store.findSession('key')).toBeDefined();

    vi.setSystemTime(Date.now() + 61_000);
    onTestFinished(() => void vi.useRealTimers());
    sent.length = 0;
    await store.findSession('key');
    expect(sent).toHaveLength(1);
  },
);

it.skipIf(noPgBouncer)('cancels statements that were still waiting inside PgBouncer', async () => {
  const { admin, store, id, waiting } = await setUp('postgres', (url) => startPgBouncer(url, 1));
  const letGo = await hold(admin, 'LOCK TABLE indieauth_session');
  await timeOut(POOL, () => store.listSessions(id));
  // PgBouncer's only connection to the server is free once it has got through them all.
  expect((await store.findIdentity(ALICE))?.me).toBe(ALICE);
  await expect.poll(waiting, POLL).toBe(0);
  await letGo();
});

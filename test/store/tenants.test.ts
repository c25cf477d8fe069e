import { AsyncLocalStorage } from 'node:async_hooks';
import { MemoryStore, type IndieAuthModuleOptions, type IndieAuthStore } from 'nestjs-indieauth';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import type { DataSource } from 'typeorm';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { guardStore } from '../../src/store/index.js';
import { startApp, startServer } from '../support/app.js';
import { createDatabase, SILENT } from '../support/databases.js';
import { race } from '../support/gate.js';
import { postgresUrl } from '../support/postgres.js';
import { startTokenSite, TOKEN_KEY } from '../support/token-site.js';
import { watchedStore } from '../support/watched-store.js';

const ALICE = 'https://alice.example/';
const LATER = Date.now() + 3600_000;
const current = new AsyncLocalStorage<number>();
const tenant = () => current.getStore() ?? 0;

/** Stands for whichever of several objects is the current tenant's. */
function chosenByRequest<T extends object>(all: T[], bind = true) {
  return new Proxy({} as T, {
    get(_, name) {
      const value = Reflect.get(all[tenant()]!, name);
      return bind && typeof value === 'function' ? value.bind(all[tenant()]) : value;
    },
  });
}

/** An app whose tenant is named by a header, or else by `signInTo`. */
async function startTenants(options: Partial<IndieAuthModuleOptions>) {
  const state = { signInTo: 0 };
  const pick = ({ headers }: { headers: Record<string, string> }, _: unknown, next: () => void) =>
    current.run(Number(headers.tenant ?? state.signInTo), next);
  const app = await startApp(options, { configure: (nest) => nest.use(pick) });
  return Object.assign(state, app);
}

/** Signs Alice in to tenant 1, and sends her cookie to both tenants at once. */
async function expectApart(store: IndieAuthStore, session = {}) {
  const { server, alice } = await startServer();
  const app = await startTenants({ store, session });
  const browser = app.visitor();
  app.signInTo = 1;
  await browser.signIn(server, alice.me);
  expect((await browser.get('/me')).status).toBe(200);
  const statuses = await race(
    20,
    async (n) => (await browser.get('/me', { tenant: `${n % 2}` })).status,
  );
  expect(statuses).toEqual(statuses.map((_, n) => (n % 2 ? 200 : 401)));
  return app;
}

/** Looks up tenant 1's session in each tenant in turn, all in one turn of the event loop. */
async function expectLookupsApart(store: TypeOrmStore) {
  await current.run(1, async () =>
    store.saveSession('key', (await store.saveIdentity(ALICE, {})).id, LATER),
  );
  const found = await race(6, (n) => current.run(n % 2, () => store.findSession('key')));
  expect(found.map(Boolean)).toEqual([false, true, false, true, false, true]);
}

describe('a DataSource that is chosen by request', () => {
  const twoSources = async () => {
    // Their tables have different names, as when each has a `schema`.
    const both = await race(2, (n) => watchedStore('sqljs', { entityPrefix: `tenant${n}_` }));
    return { sources: both.map(({ db }) => db), sent: both.map(({ sent }) => sent) };
  };

  it.each([
    ['a Proxy that binds methods', (all: DataSource[]) => chosenByRequest(all)],
    ['a Proxy that does not', (all: DataSource[]) => chosenByRequest(all, false)],
    [
      'an object that only hands out runners',
      (all: DataSource[]): DataSource =>
        Object.assign(Object.create(all[0]!), {
          createQueryRunner: () => all[tenant()]!.createQueryRunner(),
        }),
    ],
  ])('has one batch for each tenant, behind %s', async (_, choose) => {
    const { sources, sent } = await twoSources();
    await expectLookupsApart(new TypeOrmStore(choose(sources)));
    expect(sent.map((sql) => sql.filter((one) => one.includes('JOIN')).length)).toEqual([1, 1]);
  });

  it('has a cache for each tenant', async () => {
    const { sources, sent } = await twoSources();
    await expectApart(new TypeOrmStore(chosenByRequest(sources)), { cacheMs: 60_000 });
    // One lookup at the sign-in, and one that fills the cache.
    expect(sent[1]!.filter((sql) => sql.includes('JOIN')).length).toBeLessThanOrEqual(2);
  });

  it("has each tenant's expired rows swept", async () => {
    const { sources } = await twoSources();
    const store = new TypeOrmStore(chosenByRequest(sources));
    await current.run(1, () => race(251, (n) => store.saveAttempt(`${n}`, '{}', 0)));
    await expect
      .poll(() => sources[1]!.query('SELECT * FROM tenant1_indieauth_attempt'))
      .toEqual([]);
  });
});

describe.skipIf(!postgresUrl())('a pool that picks a schema by request, with batch: false', () => {
  async function sharedPool(step: 'connect' | 'query') {
    const database = await createDatabase('postgres');
    onTestFinished(() => database.close());
    const db = await database.connect({ logger: SILENT });
    for (const schema of ['tenant0', 'tenant1']) {
      await db.query(`CREATE SCHEMA ${schema}`);
      await database.connect({ schema, migrationsRun: true });
    }
    const create = db.createQueryRunner.bind(db);
    db.createQueryRunner = (mode) => {
      const runner = create(mode);
      const [connect, original] = [runner.connect.bind(runner), runner[step].bind(runner)];
      const inSchema = async (...args: unknown[]) => {
        await (await connect()).query(`SET search_path = tenant${tenant()}`);
        return Reflect.apply(original, runner, args);
      };
      return Object.assign(runner, { [step]: inSchema });
    };
    return new TypeOrmStore(db, { batch: false });
  }

  it.each(['connect', 'query'] as const)(
    "keeps tenants apart from the runner's %s",
    async (step) => {
      await expectLookupsApart(await sharedPool(step));
    },
  );

  it('caches nothing', async () => {
    const { logs } = await expectApart(await sharedPool('query'), { cacheMs: 60_000 });
    expect(logs.join()).not.toContain('store_unavailable');
  });
});

it.each([[{ batch: 'no' }], [{ batching: false }]])('refuses the options %j', async (options) => {
  const { db } = await watchedStore('sqljs');
  expect(() => new TypeOrmStore(db, options as never)).toThrow(/TypeOrmStore\.batch/);
});

describe("an app's own store that routes by tenant", () => {
  /** Each tenant numbers its identities from 1. */
  function routingStore() {
    const stores = [new MemoryStore(), new MemoryStore()];
    const realIds: string[] = [];
    const outward = (value: unknown) => {
      const found = value as { id?: string; identity?: { id: string } } | undefined;
      const identity = found?.identity ?? found;
      if (identity?.id) [realIds[tenant()], identity.id] = [identity.id, '1'];
      return value;
    };
    const methods = Object.keys(guardStore(stores[0]!)).filter((name) => name !== 'cachePartition');
    const route =
      (name: string) =>
      (...args: unknown[]) => {
        const inward = args.map((arg) => (arg === '1' ? realIds[tenant()] : arg));
        const store = stores[tenant()]!;
        return Reflect.apply(Reflect.get(store, name), store, inward).then(outward);
      };
    const store = Object.fromEntries(methods.map((name) => [name, route(name)]));
    return { stores, store: store as unknown as IndieAuthStore };
  }
  const warnings = (logs: string[]) => logs.filter((line) => line.includes('cachePartition'));

  it('has a cache for each tenant if it is a Proxy over stores of ours', async () => {
    const store = chosenByRequest([new MemoryStore(), new MemoryStore()], false);
    expect(warnings((await expectApart(store, { cacheMs: 60_000 })).logs)).toEqual([]);
  });

  it('has a cache for each tenant that its cachePartition names', async () => {
    const get = () => current.getStore();
    const store = Object.defineProperty(routingStore().store, 'cachePartition', { get });
    expect(warnings((await expectApart(store, { cacheMs: 60_000 })).logs)).toEqual([]);
  });

  it.each([
    [60_000, 1],
    [0, 0],
  ])('with no cachePartition and cacheMs %i, gets %i warnings', async (cacheMs, count) => {
    const { logs } = await startApp({ store: routingStore().store, session: { cacheMs } });
    expect(warnings(logs)).toHaveLength(count);
  });

  it('gets each refreshed token that it failed to write, in its own tenant', async () => {
    const { store, stores } = routingStore();
    const site = await startTokenSite();
    const app = await startTenants({ store, scope: ['create'], tokenKeys: [TOKEN_KEY] });
    const tokenIn = (n: number, rejected?: string) =>
      current.run(n, () => app.service.getAccessToken(site.me, { rejected }));
    const [fresh, outages] = [[] as string[], [] as { mockRestore(): void }[]];
    for (const n of [0, 1]) {
      app.signInTo = n;
      await site.signIn(app.visitor());
      outages.push(vi.spyOn(stores[n]!, 'replaceTokens').mockRejectedValue(new Error('down')));
      fresh.push(await tokenIn(n, await tokenIn(n)));
    }
    for (const outage of outages) outage.mockRestore();
    // Shutting down writes what is left, from outside any request.
    await app.close();
    const next = await startTenants({ store, tokenKeys: [TOKEN_KEY] });
    expect(
      await race(2, (n) => current.run(n, () => next.service.getAccessToken(site.me))),
    ).toEqual(fresh);
  });
});

import { MemoryStore, type HttpRequest, type IndieAuthStore } from 'nestjs-indieauth';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';
import { createDatabase } from '../support/databases.js';
import { gate, race } from '../support/gate.js';
import type { Visitor } from '../support/visitor.js';
import { signedIn } from '../vault/support.js';

const MINUTE = 60_000;
const status = async (browser: Visitor) => (await browser.get('/me')).status;

async function onPostgres() {
  const database = await createDatabase('postgres');
  onTestFinished(() => database.close());
  return new TypeOrmStore(await database.connect({ migrationsRun: true }));
}

/** A store as the first release described it. */
function olderStore(): IndieAuthStore {
  const store = new MemoryStore();
  const save = store.saveSession.bind(store);
  return Object.assign(store, {
    saveSession: (key: string, id: string, expiresAt: number) => save(key, id, expiresAt),
    listSessions: undefined,
    touchSession: undefined,
    moveIdentity: undefined,
  });
}

async function setUp(options: Parameters<typeof startApp>[0] = {}) {
  const people = await startServer();
  const app = await startApp({ rateLimit: false, ...options });
  const signIn = async (me = people.alice.me, userAgent?: string) => {
    const browser = app.visitor();
    await browser.get(await browser.approve(people.server, me), { 'user-agent': userAgent });
    return browser;
  };
  return { ...people, ...app, signIn };
}

describe.each([
  ['memory', async () => new MemoryStore()],
  ['PostgreSQL', onPostgres],
])('sessions in %s', (_name, makeStore) => {
  it.each([0, MINUTE])(
    'are listed, and ended by their owner alone (cacheMs %i)',
    async (cacheMs) => {
      const { alice, bob, service, signIn, visitor } = await setUp({
        store: await makeStore(),
        session: { cacheMs },
      });
      const older = await signIn(alice.me, `é${'a'.repeat(300)}`);
      travel(1000);
      const newer = await signIn(alice.me, 'Newer');
      await signIn(bob.me);
      const [first, second, ...rest] = await service.listSessions(alice);
      const time = expect.any(Date);
      expect(first).toEqual({
        id: expect.any(String),
        createdAt: time,
        lastSeenAt: time,
        expiresAt: time,
        userAgent: 'Newer',
      });
      expect(second!.userAgent).toMatch(/^\?+a+$/);
      expect(second!.userAgent).toHaveLength(256);
      expect(rest).toEqual([]);
      const cookie = `indieauth_session=${second!.id.padEnd(43, 'a')}`;
      expect((await visitor().get('/me', { cookie })).status).toBe(401);

      expect(await service.endSession(bob, second!.id)).toBe(false);
      expect(await status(older)).toBe(200);
      expect(await service.endSession(alice, second!.id)).toBe(true);
      expect([await status(older), await status(newer)]).toEqual([401, 200]);
      expect(await service.listSessions('https://nobody.test/')).toEqual([]);
    },
  );

  it('are at most 100 for an identity, and the oldest ends first', async () => {
    const store = await makeStore();
    const { alice, bob, service, signIn } = await setUp({ store });
    const [oldest, bobs] = [await signIn(), await signIn(bob.me)];
    travel(1000);
    const next = await signIn();
    const { id } = (await store.findIdentity(alice.me))!;
    const later = Date.now() + 1;
    await race(94, (n) =>
      store.saveSession(`${n}`.padStart(64, '0'), id, later + MINUTE, { createdAt: later }),
    );
    travel(1000);
    const newest = await race(5, () => signIn());
    expect(await service.listSessions(alice)).toHaveLength(100);
    expect(await Promise.all([oldest, next, bobs, ...newest].map(status))).toEqual([
      401, 200, 200, 200, 200, 200, 200, 200,
    ]);
  });

  it.each([0, 600 * MINUTE])(
    'end after idleMs unused, with few writes (cacheMs %i)',
    async (cacheMs) => {
      const store = await makeStore();
      const touches = vi.spyOn(store, 'touchSession');
      const { alice, service, signIn } = await setUp({
        store,
        session: { idleMs: 60 * MINUTE, cacheMs },
      });
      const [busy, idle] = [await signIn(), await signIn()];
      expect([await status(busy), await status(idle)]).toEqual([200, 200]);
      expect(touches).not.toHaveBeenCalled();
      for (const round of [1, 2]) {
        travel(40 * MINUTE);
        expect(new Set(await race(10, () => status(busy)))).toEqual(new Set([200]));
        expect(touches).toHaveBeenCalledTimes(round);
      }
      expect(await status(idle)).toBe(401);
      expect(await service.listSessions(alice)).toHaveLength(1);
      travel(60 * MINUTE);
      expect(await status(busy)).toBe(401);
    },
  );

  it('end when an identity moves, which keeps its id', async () => {
    const { alice, bob, service, signIn } = await setUp({
      store: await makeStore(),
      session: { cacheMs: MINUTE },
    });
    const before = await signIn();
    const { id } = (await before.get('/me')).body;
    expect(await service.moveIdentity(alice, bob.me)).toMatchObject({ id, me: bob.me });
    expect(await status(before)).toBe(401);
    expect(await service.findIdentity(alice.me)).toBeUndefined();
    expect((await (await signIn(bob.me)).get('/me')).body.id).toBe(id);
  });
});

it('writes nothing for a guarded request by default', async () => {
  const store = new MemoryStore();
  const touches = vi.spyOn(store, 'touchSession');
  const browser = await (await setUp({ store })).signIn();
  travel(600 * MINUTE);
  expect(await status(browser)).toBe(200);
  expect(touches).not.toHaveBeenCalled();
});

it('lets somebody in whose use cannot be written down, and logs it', async () => {
  const store = new MemoryStore();
  vi.spyOn(store, 'touchSession').mockRejectedValue(new Error('read-only'));
  const { signIn, logs } = await setUp({ store, session: { idleMs: 60 * MINUTE } });
  const browser = await signIn();
  travel(30 * MINUTE);
  expect(await status(browser)).toBe(200);
  expect(logs).toContainEqual(expect.stringMatching(/^error store_unavailable.*touchSession/));
});

it('counts the idle time of an older session from its next use', async () => {
  const store = new MemoryStore();
  const save = store.saveSession.bind(store);
  vi.spyOn(store, 'saveSession').mockImplementation((key, id, expiresAt) =>
    save(key, id, expiresAt),
  );
  const { alice, service, signIn } = await setUp({ store, session: { idleMs: MINUTE } });
  const browser = await signIn();
  expect(Object.keys((await service.listSessions(alice))[0]!)).toEqual(['id', 'expiresAt']);
  travel(5 * MINUTE);
  expect(await status(browser)).toBe(200);
  travel(MINUTE);
  expect(await status(browser)).toBe(401);
});

describe('moving an identity', () => {
  it('shuts out a sign-in at the old address that was under way', async () => {
    const step = gate();
    const { server, alice, service, visitor } = await setUp({
      onSignIn: step.pass,
      scope: ['create'],
      tokenKeys: ['k'.repeat(32)],
    });
    const browser = visitor();
    const answer = browser.signIn(server, alice.me);
    await step.reached;
    const moved = await service.moveIdentity(alice, 'www.alice.test');
    step.open();
    expect((await answer).body.code).toBe('not_allowed');
    expect(await service.listSessions(moved)).toEqual([]);
    await expect(service.getGrant(moved)).rejects.toMatchObject({ code: 'sign_in_required' });
  });

  it('revokes its tokens', async () => {
    const { service, site, me } = await signedIn();
    const moved = await service.moveIdentity(me, 'www.alice.test');
    expect(moved.me).toBe('https://www.alice.test/');
    expect([...site.live]).toEqual([]);
    await expect(service.getGrant(moved)).rejects.toMatchObject({ code: 'sign_in_required' });
  });

  it.each([
    ['to a URL that is taken', (me: string) => [me, `${me}bob`], 'not_allowed'],
    ['to itself', (me: string) => [me, me], 'not_allowed'],
    ['that is unknown', () => ['https://nobody.test/', 'https://a.test/'], 'not_allowed'],
    ['to no profile URL', (me: string) => [me, 'mailto:a@a.test'], 'invalid_url'],
  ])('%s is refused, and loses nothing', async (_name, urls, code) => {
    const { service, site, me, visitor, browser, first } = await signedIn();
    await site.signIn(visitor(), 'bob');
    const [from, to] = urls(me);
    await expect(service.moveIdentity(from!, to!)).rejects.toMatchObject({ code });
    expect(await status(browser)).toBe(200);
    expect(await service.getAccessToken(me)).toBe(first);
  });
});

it('signs in on a store of the first release, and names the method that a feature lacks', async () => {
  const { alice, service, signIn } = await setUp({ store: olderStore() });
  expect(await status(await signIn())).toBe(200);
  for (const [method, feature] of [
    ['listSessions', () => service.listSessions(alice)],
    ['listSessions', () => service.endSession(alice, 'a')],
    ['moveIdentity', () => service.moveIdentity(alice, 'a.test')],
    ['touchSession', () => startApp({ store: olderStore(), session: { idleMs: MINUTE } })],
  ] as const) {
    await expect(feature()).rejects.toMatchObject({
      code: 'invalid_config',
      message: expect.stringContaining(method),
    });
  }
});

describe('cookiePrefix', () => {
  it.each([
    ['notes', 'wiki'],
    ['notes', undefined],
    [undefined, 'wiki'],
  ])('keeps the cookies of %s from %s on one store, even renamed', async (one, other) => {
    const store = new MemoryStore();
    const first = await setUp({ store, cookiePrefix: one });
    const second = await startApp({ store, cookiePrefix: other });
    const browser = await first.signIn();
    const callback = await browser.approve(first.server, first.alice.me);
    const cookie = browser.cookie.replaceAll(`${one ?? 'indieauth'}_`, `${other ?? 'indieauth'}_`);
    expect(cookie).not.toBe(browser.cookie);

    expect(await status(browser)).toBe(200);
    expect((await second.visitor().get('/me', { cookie })).status).toBe(401);
    expect((await second.visitor().get(callback, { cookie })).body.code).toBe('state_mismatch');
    const [session] = await first.service.listSessions(first.alice);
    expect(await second.service.listSessions(first.alice)).toEqual([]);
    expect(await second.service.endSession(first.alice, session!.id)).toBe(false);
    expect((await browser.get(callback)).status).toBe(303);
  });

  it('keeps __Host- in front on https', async () => {
    const browser = await (
      await setUp({ baseUrl: 'https://app.test', cookiePrefix: 'notes' })
    ).signIn();
    expect(browser.jar.has('__Host-notes_session')).toBe(true);
  });

  it.each(['', 'a b', 'a;b', 'a:b', '__Host-a', 'a'.repeat(33)])(
    'cannot be %j',
    async (cookiePrefix) => {
      await expect(startApp({ cookiePrefix })).rejects.toThrow(/`cookiePrefix`/);
    },
  );
});

it('are not kept alive by asking again about one request, and stay ended', async () => {
  const store = new MemoryStore();
  const { alice, service, signIn } = await setUp({ store, session: { idleMs: 60 * MINUTE } });
  const handshake = { headers: { cookie: (await signIn()).cookie } };
  const seen = [];
  for (const _ of [1, 2, 3]) {
    travel(40 * MINUTE);
    seen.push((await service.identityOf(handshake))?.me);
  }
  expect(seen).toEqual([alice.me, alice.me, undefined]);
  expect(await (await setUp({ store })).service.identityOf(handshake)).toBeUndefined();
});

it('end at a move in a subclass that keeps them elsewhere', async () => {
  const store = new MemoryStore();
  const elsewhere = new Map<string, [string, number]>();
  let me = '';
  Object.assign(store, {
    saveSession: async (key, id, expiresAt) => void elsewhere.set(key, [id, expiresAt]),
    deleteSessions: async () => elsewhere.clear(),
    async findSession(key) {
      const [, expiresAt] = elsewhere.get(key) ?? [];
      return expiresAt ? { identity: (await store.findIdentity(me))!, expiresAt } : undefined;
    },
  } satisfies Partial<IndieAuthStore>);
  const { alice, bob, service, signIn } = await setUp({ store });
  me = alice.me;
  const browser = await signIn();
  expect(await status(browser)).toBe(200);
  me = (await service.moveIdentity(alice, bob.me)).me;
  expect(await status(browser)).toBe(401);
});

it("stores one client's sign-ins four at a time, and another's beside them", async () => {
  const store = new MemoryStore();
  const rateLimit = { key: ({ headers }: HttpRequest) => `${headers['user-agent']}` };
  const redeemed = gate();
  const allow = () => redeemed.pass().then(() => true);
  const { server, alice, bob, signIn } = await setUp({ store, rateLimit, allow });
  const [step, save] = [gate(), store.saveIdentity.bind(store)];
  const saves = vi.spyOn(store, 'saveIdentity').mockImplementation(async (me, profile) => {
    if (me === alice.me) await step.pass();
    return save(me, profile);
  });
  const crowd = race(8, () => signIn(alice.me, 'crowd'));
  await vi.waitUntil(() => server.requests.filter(({ params }) => params.code).length === 8, 4000);
  redeemed.open();
  expect(await status(await signIn(bob.me, 'other'))).toBe(200);
  expect(saves).toHaveBeenCalledTimes(5);
  step.open();
  expect(new Set(await Promise.all((await crowd).map(status)))).toEqual(new Set([200]));
});

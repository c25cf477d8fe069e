import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { IndieAuthExchangeService, MemoryStore, type HttpResponse } from 'nestjs-indieauth';
import { describe, expect, it, vi } from 'vitest';
import type { Reply } from '../../src/web/index.js';
import { PLATFORMS, startApp, startServer, type AppSetUp } from '../support/app.js';
import { travel } from '../support/clock.js';
import { gate, race } from '../support/gate.js';
import { HTML, type Visitor } from '../support/visitor.js';

const SIGNED_IN = { status: 303, location: '/order' };
const REFUSED = { status: 400, cookies: [], body: { code: 'state_mismatch' } };

/** A store that holds us to its contract, and has none of the optional methods. */
function strictStore() {
  const store = new MemoryStore();
  const [saved, save] = [new Set<string>(), store.saveAttempt.bind(store)];
  return Object.assign(store, {
    touchSession: undefined,
    moveIdentity: undefined,
    async saveAttempt(key: string, json: string, expiresAt: number) {
      expect.soft(saved.has(key)).toBe(false);
      expect.soft(key).toMatch(/^[\da-f]{64}$/);
      saved.add(key);
      return save(key, json, expiresAt);
    },
  });
}

/** Two instances on one store, and a browser whose sign-in has been approved. */
async function setUp(options: Parameters<typeof startApp>[0] = {}, app: AppSetUp = {}) {
  const { server, alice, bob } = await startServer({ preset: 'selfauth' });
  const onSignIn = vi.fn(options.onSignIn);
  const all = { store: strictStore(), ...options, onSignIn };
  const [second, first] = [await startApp(all, app), await startApp(all, app)];
  const browser = first.visitor();
  const callback = await browser.approve(server, alice.me, { returnTo: '/order' });
  const exchange = first.app.get(IndieAuthExchangeService);
  const redeem = exchange.redeem.bind(exchange);

  /** Resolves once a request has reached an instance. */
  const arrival = async (at = first) => {
    const [request] = await once(at.app.getHttpServer(), 'request');
    return request as IncomingMessage;
  };
  return {
    server,
    alice,
    bob,
    first,
    second,
    browser,
    callback,
    onSignIn,
    arrival,
    store: all.store,
    redemptions: () => server.requests.filter(({ params }) => params.code).length,
    holdRedemption: () => {
      const held = gate();
      vi.spyOn(exchange, 'redeem').mockImplementation((...args) =>
        held.pass().then(() => redeem(...args)),
      );
      return held;
    },
    /** Sends the callback, and hangs up when the app has got as far as `reached`. */
    abandon: async (reached: Promise<void>) => {
      const arrived = arrival();
      const url = first.origin + callback.pathname + callback.search;
      const request = get(url, { agent: false, headers: { cookie: browser.cookie } }).on(
        'error',
        () => {},
      );
      const [{ socket }] = await Promise.all([arrived, reached]);
      request.destroy();
      await new Promise((resolve) => socket.once('close', resolve));
    },
  };
}

const whoIs = async (browser: Visitor) => (await browser.get('/me')).body.me;

describe.each(PLATFORMS)('a callback on %s', (platform) => {
  describe.each(['first', 'second'] as const)('that is reloaded at the %s instance', (name) => {
    it('while it runs ends signed in, with one redemption', async () => {
      const context = await setUp({}, { platform });
      const { alice, browser, callback, onSignIn } = context;
      const held = context.holdRedemption();
      await context.abandon(held.reached);
      browser.origin = context[name].origin;
      const reload = browser.get(callback, HTML);
      await context.arrival(context[name]);
      held.open();
      expect(await reload).toMatchObject(SIGNED_IN);
      expect(await whoIs(browser)).toBe(alice.me);
      expect([context.redemptions(), onSignIn.mock.calls.length]).toEqual([1, 1]);
      expect(await context.first.service.listSessions(alice)).toHaveLength(1);
      expect(context.first.logs.join()).not.toContain('state_mismatch');
    });
  });

  it('that only looks ahead leaves the attempt alone', async () => {
    const { browser, callback, redemptions } = await setUp({}, { platform });
    const path = callback.pathname + callback.search;
    for (const [method, headers] of [
      ['GET', { 'sec-purpose': 'prefetch' }],
      ['GET', { 'sec-purpose': 'prefetch;prerender', ...HTML }],
      ['GET', { purpose: 'prefetch' }],
      ['GET', { 'x-moz': 'prefetch' }],
      ['GET', { 'x-purpose': 'preview' }],
      ['HEAD', {}],
    ] as const) {
      expect(await browser.request(method, path, headers)).toMatchObject({
        status: 503,
        cookies: [],
        headers: { 'cache-control': 'no-store' },
      });
    }
    expect(redemptions()).toBe(0);
    expect(await browser.get(callback)).toMatchObject(SIGNED_IN);
  });

  it.each([undefined, false])(
    'that onSignIn has answered itself, returning %s, opens no session and ends none',
    async (verdict) => {
      const context = await setUp({}, { platform });
      const { server, alice, bob, first, browser, callback, onSignIn } = context;
      await browser.signIn(server, bob.me);
      onSignIn.mockImplementation((_, { response }) => {
        (response as Reply).status(303).header('location', '/terms').send();
        return verdict;
      });
      expect(await browser.get(callback)).toMatchObject({ location: '/terms', cookies: [] });
      expect(await browser.get(callback)).toMatchObject({ location: '', cookies: [] });
      expect(await whoIs(browser)).toBe(bob.me);
      expect(await first.service.listSessions(alice.me)).toEqual([]);
      expect(first.logs.filter((line) => line.startsWith('error'))).toEqual([]);
    },
  );

  it.each(['redemption', 'onSignIn'])(
    "with `session: false` gives the app's own cookie to a reload during %s",
    async (step) => {
      const hook = gate();
      const onSignIn = async (_: unknown, { response }: { response: HttpResponse }) => {
        if (step === 'onSignIn') await hook.pass();
        (response as { header(name: string, value: string): void }).header('set-cookie', 'jwt=1');
      };
      const context = await setUp({ session: false, onSignIn }, { platform });
      const { browser, callback } = context;
      const held = step === 'onSignIn' ? hook : context.holdRedemption();
      await context.abandon(held.reached);
      held.open();
      await vi.waitUntil(context.redemptions);
      browser.jar.set('analytics', 'changed');
      expect(await browser.get(callback)).toMatchObject({ ...SIGNED_IN, cookies: ['jwt=1'] });
      browser.jar.delete('jwt');
      expect(await browser.get(callback)).toMatchObject(REFUSED);
      expect(context.redemptions()).toBe(1);
    },
  );
});

describe('a callback', () => {
  it('that is sent many times at once gives every answer the same session', async () => {
    const { alice, first, second, browser, callback, onSignIn, redemptions } = await setUp();
    const copies = await race(10, async (n) => browser.clone((n % 2 ? first : second).origin));
    for (const answer of await race(10, (n) => copies[n]!.get(callback))) {
      expect(answer).toMatchObject(SIGNED_IN);
    }
    expect(new Set(copies.map(({ cookie }) => cookie)).size).toBe(1);
    expect(await whoIs(copies[0]!)).toBe(alice.me);
    expect([redemptions(), onSignIn.mock.calls.length]).toEqual([1, 1]);
  });

  it('whose answers are dropped can be repeated at either instance', async () => {
    const { alice, first, second, browser, callback, redemptions } = await setUp();
    for (const { origin } of [first, second, first]) {
      expect(await browser.clone(origin).get(callback)).toMatchObject(SIGNED_IN);
    }
    expect(await browser.get(callback)).toMatchObject(SIGNED_IN);
    expect([await whoIs(browser), redemptions()]).toEqual([alice.me, 1]);
  });

  type Context = Awaited<ReturnType<typeof setUp>>;
  it.each<[string, (context: Context) => unknown]>([
    ['used', ({ browser }) => browser.get('/me')],
    [
      'used at the other instance',
      ({ browser, second }) => browser.clone(second.origin).get('/me'),
    ],
    ['signed out', ({ browser }) => browser.post('/indieauth/logout')],
    ['ended by the app', ({ second, alice }) => second.service.signOutEverywhere(alice.me)],
    ['open for a minute', () => travel(60_000)],
  ])('gives nothing more once its session has been %s, but keeps returnTo', async (_name, act) => {
    const context = await setUp({ session: { cacheMs: 1000 } });
    const { browser, callback } = context;
    const copy = browser.clone();
    await browser.clone().get(callback);
    await browser.get(callback);
    await act(context);
    expect(await copy.get(callback)).toMatchObject(REFUSED);
    const page = await copy.clone(context.second.origin).get(callback, HTML);
    expect(page).toMatchObject({ cookies: [], text: expect.stringContaining('value="/order"') });
  });

  it('gives nothing more to somebody whom `allow` has shut out meanwhile', async () => {
    const allow = vi.fn(() => true);
    const { browser, callback } = await setUp({ allow });
    await browser.clone().get(callback);
    allow.mockReturnValue(false);
    expect(await browser.get(callback)).toMatchObject({ status: 403, cookies: [] });
  });

  it.each(['first', 'second'] as const)(
    'keeps only so many of its repeats waiting at the %s instance',
    async (name) => {
      const context = await setUp();
      const { browser, callback } = context;
      const held = context.holdRedemption();
      await context.abandon(held.reached);
      const repeats = Array.from({ length: 40 }, () =>
        browser.clone(context[name].origin).get(callback),
      );
      expect(await Promise.race(repeats)).toMatchObject({ body: { code: 'overloaded' } });
      held.open();
      await Promise.all(repeats);
      expect(await browser.get(callback)).toMatchObject(SIGNED_IN);
    },
  );

  it("looks up its session in the visitor's turn at the store", async () => {
    const { store, browser, callback } = await setUp();
    await browser.clone().get(callback);
    const find = store.findSession.bind(store);
    let [running, most] = [0, 0];
    vi.spyOn(store, 'findSession').mockImplementation(async (key) => {
      most = Math.max(most, ++running);
      await sleep(10);
      running--;
      return find(key);
    });
    const take = store.takeAttempt.bind(store);
    vi.spyOn(store, 'takeAttempt').mockImplementation((key) => sleep(30).then(() => take(key)));
    await race(12, () => browser.clone().get(callback));
    expect(most).toBeLessThanOrEqual(4);
  });

  it('cannot be repeated by another browser, or with another code', async () => {
    const { server, bob, first, browser, callback, holdRedemption, arrival } = await setUp();
    const stranger = first.visitor();
    await stranger.approve(server, bob.me);
    const forged = new URL(callback);
    forged.searchParams.set('code', 'guessed');
    const tryBoth = async () => {
      const answers = await Promise.all([stranger.get(callback), browser.clone().get(forged)]);
      expect(answers).toMatchObject([REFUSED, REFUSED]);
    };
    const held = holdRedemption();
    const honest = browser.clone().get(callback);
    await Promise.all([arrival(), held.reached]);
    await tryBoth();
    held.open();
    expect(await honest).toMatchObject(SIGNED_IN);
    await tryBoth();
  });

  it("gives its result to no request that sees another tenant's store", async () => {
    const tenant = new AsyncLocalStorage<unknown>();
    const stores = [new MemoryStore(), new MemoryStore()];
    const store = new Proxy(stores[0]!, {
      get: (own, name: keyof MemoryStore) =>
        typeof own[name] === 'function'
          ? (...args: unknown[]) => {
              const chosen = stores[tenant.getStore() ? 1 : 0]!;
              return Reflect.apply(chosen[name] as () => unknown, chosen, args);
            }
          : own[name],
    });
    const pickTenant = ({ headers }: IncomingMessage, _: unknown, next: () => void) =>
      tenant.run(headers['x-tenant'], next);
    const { alice, browser, callback, holdRedemption, arrival } = await setUp(
      { store },
      { configure: (app) => app.use(pickTenant) },
    );
    const held = holdRedemption();
    const own = browser.clone().get(callback);
    await held.reached;
    const foreign = browser.get(callback, { 'x-tenant': 'other' });
    await arrival();
    held.open();
    expect(await Promise.all([own, foreign])).toMatchObject([SIGNED_IN, REFUSED]);
    expect(await stores[1]!.findIdentity(alice.me)).toBeUndefined();
  });

  it('runs onSignIn on the reload, and not on the request that was given up', async () => {
    const { browser, callback, onSignIn, holdRedemption, abandon, arrival } = await setUp();
    const held = holdRedemption();
    await abandon(held.reached);
    const reload = browser.get(callback, { 'user-agent': 'reload' });
    await arrival();
    held.open();
    expect(await reload).toMatchObject(SIGNED_IN);
    expect(onSignIn.mock.calls[0]![1].request.headers['user-agent']).toBe('reload');
  });

  it('ends the old session only when the new one can reach the browser', async () => {
    const context = await setUp();
    const { server, alice, bob, first, browser, callback } = context;
    await browser.signIn(server, bob.me);
    const before = browser.clone();
    const held = context.holdRedemption();
    await context.abandon(held.reached);
    held.open();
    await vi.waitUntil(() => first.logs.includes(`log signed_in: ${alice.me}`));
    expect(await whoIs(before)).toBe(bob.me);
    expect(await browser.get(callback)).toMatchObject(SIGNED_IN);
    expect([await whoIs(before), await whoIs(browser)]).toEqual([undefined, alice.me]);
  });

  it('that failed tells a reload at the other instance why, with the form as it was', async () => {
    const { alice, second, browser, callback } = await setUp({ allow: [] });
    await browser.get(callback);
    const { status, text } = await browser.clone(second.origin).get(callback, HTML);
    expect(status).toBe(403);
    for (const part of ['not_allowed', 'value="/order"', `value="${alice.me}"`]) {
      expect(text).toContain(part);
    }
  });

  it('that takes long says so at the other instance, where trying again signs in', async () => {
    const context = await setUp();
    const { second, browser, callback } = context;
    const held = context.holdRedemption();
    await context.abandon(held.reached);
    browser.origin = second.origin;
    const { text } = await browser.get(callback, HTML);
    for (const part of ['has not finished', 'href="">Try again', 'href="/order"']) {
      expect(text).toContain(part);
    }
    held.open();
    expect(await browser.get(callback)).toMatchObject(SIGNED_IN);
  });

  it('can be repeated although its notes cannot be put back', async () => {
    const { store, browser, callback } = await setUp();
    await browser.clone().get(callback);
    vi.spyOn(store, 'saveAttempt').mockRejectedValue(new Error('full'));
    expect(await browser.get(callback)).toMatchObject(SIGNED_IN);
  });

  it('is not looked for behind an old session, once `maxAgeMs` has been lowered', async () => {
    const { alice, store, browser, callback } = await setUp();
    const save = store.saveSession.bind(store);
    vi.spyOn(store, 'saveSession').mockImplementation((key, id, end) => save(key, id, end));
    await browser.get(callback);
    const shorter = await startApp({ store, session: { maxAgeMs: 3600_000 } });
    const takes = vi.spyOn(store, 'takeAttempt');
    expect(await whoIs(browser.clone(shorter.origin))).toBe(alice.me);
    expect(takes).not.toHaveBeenCalled();
  });

  it('signs in although its notes can be neither written nor removed', async () => {
    const { alice, store, browser, callback } = await setUp();
    vi.spyOn(store, 'saveAttempt').mockRejectedValue(new Error('full'));
    expect(await browser.get(callback)).toMatchObject(SIGNED_IN);
    const takes = vi.spyOn(store, 'takeAttempt').mockRejectedValue(new Error('read-only'));
    expect([await whoIs(browser), await whoIs(browser)]).toEqual([alice.me, alice.me]);
    expect(takes).toHaveBeenCalledTimes(1);
  });
});

import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { connect, type AddressInfo } from 'node:net';
import express from 'express';
import { MemoryStore, Strategy } from 'nestjs-indieauth/passport';
import { Passport } from 'passport';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp } from '../support/app.js';
import { gate, race } from '../support/gate.js';
import { perRound } from '../support/rounds.js';
import { json, link, page, useSites } from '../support/sites.js';
import { Visitor } from '../support/visitor.js';

const sites = await useSites();
const [alice, mallory] = [sites.url('http://alice.test/'), sites.url('http://mallory.test/')];
const LONG = { timeoutMs: 60_000 };
const POLL = { timeout: 20_000 };

/** Each gives its origin, and answers a finished sign-in with 303. */
const HOSTS = {
  async 'the module'(network: object, store: MemoryStore) {
    const { origin } = await startApp(
      { network, store, rateLimit: false },
      { trustProxy: '127.0.0.1' },
    );
    return origin;
  },
  async 'the strategy'(network: object, store: MemoryStore) {
    const passport = new Passport();
    const client = { clientId: 'http://app.test/', redirectUri: 'http://app.test/callback' };
    const options = { ...client, network, store };
    passport.use(new Strategy(options, (result, done) => done(null, result)));
    const app = express().set('trust proxy', '127.0.0.1').use(express.urlencoded());
    app.use((req, res, next) => {
      type Failure = { code: string } | undefined;
      const done = (error: Failure, user: unknown, failure: Failure) =>
        user ? res.redirect(303, '/') : res.status(400).json({ code: (error ?? failure)?.code });
      passport.authenticate('indieauth', done)(req, res, next);
    });
    const server = app.listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  },
};

describe.each(Object.entries(HOSTS))('in %s', (_name, host) => {
  async function setUp(network: object = LONG) {
    const store = new MemoryStore();
    const origin = await host({ ...sites.network, ...network }, store);
    const held: ServerResponse[] = [];
    for (const me of [alice, mallory])
      sites.serve(me, page(link('authorization_endpoint', '/auth')));
    sites.serve(`${alice}auth`, json({ me: alice, profile: { name: 'Alice' } }));
    for (const path of ['slow', 'auth']) sites.serve(mallory + path, (one) => held.push(one));

    /** Gives the way to send the callback. */
    async function start(address: number, url: string) {
      const [browser, from] = [new Visitor(origin), { 'x-forwarded-for': `192.0.2.${address}` }];
      const { location } = await browser.post('/indieauth/start', { url }, from);
      return async () => {
        const state = new URL(location).searchParams.get('state');
        const { status, body } = await browser.get(
          `/indieauth/callback?code=c&state=${state}`,
          from,
        );
        return status === 303 ? 'signed in' : body.code;
      };
    }
    /** When the test ends, the sites are reset and the flood runs out. */
    function flood(times: number, send: (n: number) => Promise<unknown>) {
      const all = race(times, send);
      onTestFinished(() => all.then(() => {}), 60_000);
    }
    return {
      origin,
      store,
      held,
      start,
      flood,
      signIn: async (address: number) => (await start(address, alice))(),
    };
  }

  it('somebody signs in while seven addresses hold 30 slow starts each', async () => {
    const { held, start, flood, signIn } = await setUp();
    flood(210, (n) => start(1 + (n % 7), `${mallory}slow?${n}`));
    await expect.poll(() => held.length, POLL).toBeGreaterThanOrEqual(100);
    expect(await signIn(99)).toBe('signed in');
    expect(held.length).toBeLessThanOrEqual(100 + 7 * 4);
  });

  it('a crowd signs in while one address holds 150 slow callbacks', async () => {
    const { held, start, flood, signIn } = await setUp();
    const callbacks = await race(150, () => start(1, mallory));
    flood(150, (n) => callbacks[n]!());
    await expect.poll(() => held.length, POLL).toBe(100);
    expect(await race(20, () => signIn(99))).toEqual(Array(20).fill('signed in'));
    expect(held).toHaveLength(100);
  });

  it('a burst from one address begins a few at a time, and whole', async () => {
    const { origin, store, held } = await setUp();
    const { host: app, port } = new URL(origin);
    const callbacks = await race(30, async () => {
      const browser = new Visitor(origin);
      const { location } = await browser.post('/indieauth/start', { url: mallory });
      const path = `/indieauth/callback?code=c&state=${new URL(location).searchParams.get('state')}`;
      return `GET ${path} HTTP/1.1\r\nhost: ${app}\r\ncookie: ${browser.cookie}\r\n\r\n`;
    });
    const [seen, take] = [perRound(), store.takeAttempt.bind(store)];
    vi.spyOn(store, 'takeAttempt').mockImplementation((...args) => (seen.count(), take(...args)));

    // On one connection, all of them reach the app in the same round.
    const socket = connect(Number(port), '127.0.0.1');
    onTestFinished(() => void socket.destroy());
    socket.write(callbacks.join(''));
    await expect.poll(() => held.length, POLL).toBe(30);
    expect(seen.most).toBeGreaterThan(0);
    expect(seen.most).toBeLessThan(15);
  });

  it('one address cannot fill maxConcurrentFetches', async () => {
    const { held, start, flood, signIn } = await setUp({ ...LONG, maxConcurrentFetches: 8 });
    flood(30, (n) => start(1, `${mallory}slow?${n}`));
    await expect.poll(() => held.length, POLL).toBe(6);
    expect(await signIn(99)).toBe('signed in');
    expect(held).toHaveLength(6);
  });

  it('a callback that is turned away can be reloaded', async () => {
    const { store, start } = await setUp({ maxConcurrentFetches: 1, timeoutMs: 1200 });
    const [ahead, callback] = [await start(1, alice), await start(99, alice)];
    const [slow, take] = [gate(), store.takeAttempt.bind(store)];
    vi.spyOn(store, 'takeAttempt').mockImplementationOnce((...args) =>
      slow.pass().then(() => take(...args)),
    );
    const first = ahead();
    await slow.reached;
    expect(await callback()).toBe('overloaded');
    slow.open();
    await first;
    expect(await callback()).toBe('signed in');
  });
});

import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import express from 'express';
import session from 'express-session';
import {
  MemoryStore,
  Strategy,
  type StrategyOptions,
  type Verify,
  type VerifyDone,
} from 'nestjs-indieauth/passport';
import { startTestServer } from 'nestjs-indieauth/testing';
import { Passport } from 'passport';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { travel } from '../support/clock.js';
import { gate } from '../support/gate.js';
import { Visitor } from '../support/visitor.js';

const CLIENT = {
  clientId: 'http://app.test/',
  redirectUri: 'http://app.test/callback',
  callbackPerServer: false,
};
const accept: Verify = (result, done) => done(null, result);

async function setUp(
  options: Partial<StrategyOptions> = {},
  {
    verify = accept,
    sessions = true,
    forms = true,
    sessionStore = new session.MemoryStore(),
    preset = 'standard' as 'standard' | 'selfauth',
  } = {},
) {
  const server = await startTestServer({ preset });
  const passport = new Passport();
  passport.use(new Strategy({ ...CLIENT, network: server.network, ...options }, verify));
  passport.serializeUser((user, done) => done(null, user));
  passport.deserializeUser((user: object, done) => done(null, user));

  const app = express();
  if (forms) app.use(express.urlencoded());
  if (sessions)
    app.use(
      session({ secret: 's', resave: false, saveUninitialized: false, store: sessionStore }),
      passport.session(),
    );
  /** Shows which of Passport's outcomes was reached. */
  const outcome =
    (perCall = {}): express.RequestHandler =>
    (req, res, next) =>
      passport.authenticate(
        'indieauth',
        perCall,
        (error: { message: string }, user: object, fail: object, status: number) =>
          res.json({ error: error && { ...error, message: error.message }, user, fail, status }),
      )(req, res, next);
  app.post('/start', outcome());
  app.post('/start-create', outcome({ scope: ['profile', 'create'] }));
  app.post('/start-string', outcome({ scope: 'profile email' }));
  app.post('/start-data', outcome({ data: { user: 7 } }));
  app.get('/callback', outcome());
  app.get(
    '/log-in',
    passport.authenticate('indieauth', { successRedirect: '/', failureRedirect: '/no' }),
  );
  app.get('/session', (req, res) => res.json(req.session));
  app.get('/user', (req, res) => res.json(req.user ?? null));

  const listener = app.listen(0, '127.0.0.1');
  await once(listener, 'listening');
  onTestFinished(async () => {
    await Promise.all([server.close(), once(listener.close(), 'close')]);
  });
  const origin = `http://127.0.0.1:${(listener.address() as AddressInfo).port}`;
  return {
    server,
    origin,
    alice: server.addPerson('alice'),
    browser: new Visitor(origin, '/start'),
  };
}

describe.each([
  ['req.session', () => ({})],
  ['a store', () => ({ store: new MemoryStore() })],
])('the strategy with attempts in %s', (_name, options) => {
  it("gives back the app's data, and returns to a trusted origin", async () => {
    const origin = 'http://front.app.test';
    const { server, alice, browser } = await setUp({ ...options(), trustedOrigins: [origin] });
    const fields = { url: alice.me, returnTo: `${origin}/a`, data: 'planted' };
    const { location } = await browser.post('/start-data', fields, { origin });
    const { user } = (await browser.get(await server.authorize(location))).body;
    expect(user).toMatchObject({ me: alice.me, returnTo: `${origin}/a`, data: { user: 7 } });
  });

  it('keeps attempts from an app with another cookiePrefix', async () => {
    const [shared, sessionStore] = [options(), new session.MemoryStore()];
    const { server, alice, browser } = await setUp(
      { ...shared, cookiePrefix: 'a' },
      { sessionStore },
    );
    const other = await setUp({ ...shared, cookiePrefix: 'b' }, { sessionStore });
    const callback = await browser.approve(server, alice.me);
    const cookie = browser.cookie.replace('a_attempt', 'b_attempt');
    expect((await other.browser.get(callback, { cookie })).body.fail.code).toBe('state_mismatch');
    expect((await browser.get(callback)).body.user.me).toBe(alice.me);
  });

  it.each([
    [{ limit: 2 }, { status: 429, fail: { code: 'rate_limited' } }],
    [undefined, { status: 400 }],
  ])('limits starts only when asked to: %j', async (rateLimit, outcome) => {
    const { browser } = await setUp({ ...options(), rateLimit });
    for (let n = 0; n < 31; n++) await browser.post('/start', { url: '' });
    expect((await browser.post('/start', { url: '' })).body).toMatchObject(outcome);
  });

  it('signs in a site with no server through the fallback', async () => {
    const service = await startTestServer();
    onTestFinished(() => service.close());
    service.registerClient(CLIENT.clientId);
    const { me } = service.addPersonWithoutServer('carol');
    const { browser } = await setUp({ ...options(), fallback: service.fallback });
    expect((await browser.signIn(service, me)).body.user).toMatchObject({ me, fallback: true });
  });

  it('gives verify the result and returnTo', async () => {
    const { server, alice, browser } = await setUp(options());
    const { body } = await browser.signIn(server, alice.me, { returnTo: '/next' });
    expect(body.user).toEqual({
      me: alice.me,
      profile: alice.profile,
      rels: expect.objectContaining({ micropub: [server.endpoints.micropub] }),
      returnTo: '/next',
    });
  });

  it('keeps returnTo although logging in renews the session', async () => {
    const { server, alice, browser } = await setUp(options());
    const { search } = await browser.approve(server, alice.me, { returnTo: '/next' });
    expect((await browser.get(`/log-in${search}`)).location).toBe('/');
    expect((await browser.get('/user')).body).toMatchObject({ me: alice.me, returnTo: '/next' });
    expect((await browser.get(`/log-in${search}`)).location).toBe('/no');
  });

  it('drops a returnTo that leaves the site', async () => {
    const { server, alice, browser } = await setUp(options());
    const { body } = await browser.signIn(server, alice.me, { returnTo: '//evil.test' });
    expect(Object.keys(body.user)).toEqual(['me', 'profile', 'rels']);
  });

  it('finishes several open attempts in any order', async () => {
    const { server, alice, browser } = await setUp(options());
    const older = await browser.approve(server, alice.me, { returnTo: '/older' });
    const newer = await browser.approve(server, alice.me, { returnTo: '/newer' });
    expect((await browser.get(older)).body.user.returnTo).toBe('/older');
    expect((await browser.get(newer)).body.user.returnTo).toBe('/newer');
  });

  it('uses an attempt once, also when callbacks race', async () => {
    const { server, alice, browser } = await setUp(options(), { preset: 'selfauth' });
    const callback = await browser.approve(server, alice.me);
    const answers = await Promise.all(Array.from({ length: 10 }, () => browser.get(callback)));
    expect(answers.filter(({ body }) => body.user)).toHaveLength(1);
    expect((await browser.get(callback)).body.fail.code).toBe('state_mismatch');
    expect(server.requests.filter(({ params }) => params.code)).toHaveLength(1);
  });

  it('leaves an attempt to the real request after a prefetch, with no failureRedirect', async () => {
    const { server, alice, browser } = await setUp(options());
    const { search } = await browser.approve(server, alice.me);
    expect((await browser.get(`/log-in${search}`, { 'sec-purpose': 'prefetch' })).status).toBe(503);
    expect((await browser.get(`/log-in${search}`)).location).toBe('/');
  });

  it('gives a reload the result whose first request was given up, once', async () => {
    const slow = gate();
    let first: IncomingMessage | undefined;
    const verify = async (request: IncomingMessage, result: object, done: VerifyDone) => {
      if ((first ??= request) === request) await slow.pass();
      done(null, result);
    };
    const { server, alice, browser, origin } = await setUp(
      { ...options(), passReqToCallback: true },
      { verify: verify as never, preset: 'selfauth' },
    );
    const callback = await browser.approve(server, alice.me, { returnTo: '/next' });
    const headers = { cookie: browser.cookie };
    const givenUp = get(`${origin}/callback${callback.search}`, { agent: false, headers });
    await slow.reached;
    givenUp.on('error', () => {}).destroy();
    await new Promise((resolve) => first!.socket.once('close', resolve));
    expect((await browser.get(callback)).body.user).toMatchObject({
      me: alice.me,
      returnTo: '/next',
    });
    expect((await browser.get(callback)).body.fail.code).toBe('state_mismatch');
    expect(server.requests.filter(({ params }) => params.code)).toHaveLength(1);
  });

  it('keeps such a result for one minute, however often it is given up', async () => {
    const verify = vi.fn((_request: IncomingMessage, _result: object, _done: VerifyDone) => {});
    const { server, alice, browser, origin } = await setUp(
      { ...options(), passReqToCallback: true },
      { verify: verify as never, preset: 'selfauth' },
    );
    const callback = await browser.approve(server, alice.me);
    const headers = { cookie: browser.cookie };
    for (const _ of [1, 2]) {
      const reached = new Promise<IncomingMessage>((resolve) => verify.mockImplementation(resolve));
      const givenUp = get(`${origin}/callback${callback.search}`, { agent: false, headers });
      const { socket } = await reached;
      givenUp.on('error', () => {}).destroy();
      await new Promise((resolve) => socket.once('close', resolve));
      travel(40_000);
    }
    verify.mockImplementation((_request, result, done) => done(null, result));
    expect((await browser.get(callback)).body.fail?.code).toBe('state_mismatch');
  });

  it('refuses a repeated state without using the attempt up', async () => {
    const { server, alice, browser } = await setUp(options());
    const callback = await browser.approve(server, alice.me);
    const repeated = await browser.get(`/callback${callback.search}&state=another`);
    expect(repeated.body.fail.code).toBe('state_mismatch');
    expect((await browser.get(callback)).body.user.me).toBe(alice.me);
  });

  it('ties an attempt to its browser', async () => {
    const { server, alice, browser, origin } = await setUp(options());
    const callback = await browser.approve(server, alice.me);
    const other = new Visitor(origin, '/start');
    expect((await other.get(callback)).body.fail.code).toBe('cookie_missing');
    await other.approve(server, alice.me);
    expect((await other.get(callback)).body.fail.code).toBe('state_mismatch');
  });

  it('fails, and does not err, for what the person or their server did', async () => {
    const { server, alice, browser } = await setUp(options());
    const failure = (code: string, status: number) => ({
      user: false,
      fail: { code, message: expect.any(String), hint: expect.any(String) },
      status,
      error: null,
    });
    expect((await browser.post('/start', { url: 'ftp://a' })).body).toEqual(
      failure('invalid_url', 400),
    );
    const crossSite = await browser.post(
      '/start',
      { url: alice.me },
      { origin: 'http://evil.test' },
    );
    expect(crossSite.body).toEqual(failure('cross_site_request', 403));
    server.consent = 'deny';
    expect((await browser.signIn(server, alice.me)).body).toEqual(failure('access_denied', 403));
  });

  it('starts nothing on a GET, which any site can cause', async () => {
    const { server, alice, browser } = await setUp(options());
    expect((await browser.get(`/callback?url=${alice.me}`)).body.fail.code).toBe('state_mismatch');
    expect(server.requests).toEqual([]);
  });
});

describe('the strategy', () => {
  it('needs no session when it has a store, and sweeps that store', async () => {
    const store = new MemoryStore();
    const sweep = vi.spyOn(store, 'sweep');
    const { server, alice, browser } = await setUp({ store }, { sessions: false });
    for (const _ of [1, 2])
      expect((await browser.signIn(server, alice.me)).body.user.me).toBe(alice.me);
    expect(sweep).toHaveBeenCalledTimes(1);
  });

  it('takes only a __Host- cookie of its own shape on https, and tries no more than 32', async () => {
    const store = new MemoryStore();
    const redirectUri = 'https://app.test/callback';
    const { server, alice, browser } = await setUp({ store, clientId: redirectUri, redirectUri });
    const callback = await browser.approve(server, alice.me);
    const failureWith = async (cookie: string) =>
      (await browser.get(callback, { cookie })).body.fail.code;
    expect(await failureWith(browser.cookie.replace('__Host-', ''))).toBe('cookie_missing');
    expect(await failureWith(browser.cookie.slice(0, -1))).toBe('cookie_missing');

    const lookups = vi.spyOn(store, 'takeAttempt');
    const many = Array.from({ length: 40 }, (_, i) => `${10_000_000 + i}=${'a'.repeat(43)}`);
    await failureWith(many.map((one) => `__Host-indieauth_attempt_${one}`).join('; '));
    expect(lookups).toHaveBeenCalledTimes(32);
    expect((await browser.get(callback)).body.user.me).toBe(alice.me);
  });

  it('keeps the 20 newest attempts in the session, and none that was used', async () => {
    const { server, alice, browser } = await setUp();
    for (let i = 0; i < 20; i++) await browser.post('/start', { url: alice.me });
    await browser.signIn(server, alice.me);
    expect((await browser.get('/session')).body.indieauth).toHaveLength(19);
  });

  it('uses an attempt once, although a second request loaded the session with it', async () => {
    const sessionStore = new session.MemoryStore();
    const { server, alice, browser } = await setUp({}, { sessionStore, preset: 'selfauth' });
    const callback = await browser.approve(server, alice.me);
    vi.spyOn(sessionStore, 'set').mockImplementation((_id, _session, done) => done?.());
    expect((await browser.get(callback)).body.user.me).toBe(alice.me);
    expect((await browser.get(callback)).body.fail.code).toBe('state_mismatch');
  });

  it('logs nobody in when verify refuses', async () => {
    const { server, alice, browser } = await setUp({}, { verify: (_r, done) => done(null, false) });
    const { search } = await browser.approve(server, alice.me);
    expect((await browser.get(`/log-in${search}`)).location).toBe('/no');
  });

  it('takes a scope for one call', async () => {
    const { server, alice, origin, browser } = await setUp();
    const { body } = await new Visitor(origin, '/start-create').signIn(server, alice.me);
    expect(body.user.tokens).toMatchObject({
      accessToken: expect.any(String),
      scope: ['profile', 'create'],
    });
    const { location } = await browser.post('/start-string', { url: alice.me });
    expect(new URL(location).searchParams.get('scope')).toBe('profile email');
    expect((await browser.signIn(server, alice.me)).body.user.tokens).toBeUndefined();
  });

  it('passes the request first with passReqToCallback', async () => {
    const verify = vi.fn((req, { me }, done) => done(null, { me, path: req.path }));
    const { server, alice, browser } = await setUp(
      { passReqToCallback: true },
      { verify: verify as never },
    );
    expect((await browser.signIn(server, alice.me)).body.user).toEqual({
      me: alice.me,
      path: '/callback',
    });
  });

  it.each<[string, Verify, object]>([
    [
      'refuses',
      (_r, done) => done(null, false, { message: 'no' }),
      { user: false, fail: { message: 'no' } },
    ],
    ['errs', (_r, done) => done(new Error('bug')), { error: { message: 'bug' } }],
    ['rejects', () => Promise.reject(new Error('bug')), { error: { message: 'bug' } }],
  ])('passes it on when verify %s', async (_name, verify, outcome) => {
    const { server, alice, browser } = await setUp({}, { verify });
    expect((await browser.signIn(server, alice.me)).body).toMatchObject(outcome);
  });

  it.each([
    [{ sessions: false }, 'express-session'],
    [{ forms: false }, 'express.urlencoded()'],
  ])('errs with the name of missing middleware: %j', async (parts, name) => {
    const { server, alice, browser } = await setUp({}, parts);
    const { error } = (await browser.post('/start', { url: alice.me })).body;
    expect(error).toMatchObject({ code: 'invalid_config', message: expect.stringContaining(name) });
    expect(server.requests).toEqual([]);
  });

  it('errs when its store is down', async () => {
    const store = new MemoryStore();
    vi.spyOn(store, 'saveAttempt').mockRejectedValue(new Error('down'));
    const { alice, browser } = await setUp({ store });
    expect((await browser.post('/start', { url: alice.me })).body.error.code).toBe(
      'store_unavailable',
    );
  });

  it.each<[object, unknown, string]>([
    [{ ...CLIENT, clientId: undefined }, accept, '`clientId`'],
    [{ ...CLIENT, callbackURL: '/callback' }, accept, '`callbackURL`'],
    [{ ...CLIENT, store: {} }, accept, '`store`'],
    [CLIENT, undefined, '`verify`'],
  ])('checks its options as it is made (case %#)', (options, verify, name) => {
    expect(() => new Strategy(options as never, verify as never)).toThrow(name);
  });
});

it('has Express answer 503, and not 500, while the store is down', async () => {
  const store = new MemoryStore();
  const { server, alice, browser } = await setUp({ store });
  const { search } = await browser.approve(server, alice.me);
  vi.spyOn(store, 'takeAttempt').mockRejectedValue(new Error('down'));
  expect((await browser.get(`/log-in${search}`)).status).toBe(503);
});

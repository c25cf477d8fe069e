import { hash, randomBytes } from 'node:crypto';
import { Controller, Get } from '@nestjs/common';
import { IndieAuthModule, MemoryStore, RequireToken } from 'nestjs-indieauth';
import { describe, expect, it, vi } from 'vitest';
import type { Reply } from '../../src/web/index.js';
import {
  BASE_URL,
  listen,
  PLATFORMS,
  startApp,
  startServer,
  type AppSetUp,
} from '../support/app.js';
import { travel } from '../support/clock.js';
import { race } from '../support/gate.js';
import { HTML, type Answer } from '../support/visitor.js';

const FRONT = 'https://front.example';
const FROM_FRONT = { origin: FRONT, 'sec-fetch-site': 'cross-site' };
const REFUSED = { status: 400, body: { code: 'invalid_request' } };

const codeIn = ({ location }: Answer) =>
  new URL(location, FRONT).searchParams.get('indieauth_code') ?? '';
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

async function setUp(options: Parameters<typeof startApp>[0] = {}, app: AppSetUp = {}) {
  const { server, alice, bob } = await startServer();
  const all = { handoff: true, trustedOrigins: [FRONT], store: new MemoryStore(), ...options };
  const started = await startApp(all, app);
  const verifier = randomBytes(32).toString('base64url');
  const challenge = hash('sha256', verifier, 'base64url');
  // A script on another site sends none of the browser's cookies.
  const [browser, script] = [started.visitor(), started.visitor()];
  const callBack = (returnTo = `${FRONT}/`) =>
    browser.signIn(server, alice.me, { challenge, returnTo });
  const redeem = (code: string, fields = {}, headers = FROM_FRONT) =>
    script.post('/indieauth/handoff', { code, verifier, ...fields }, headers);
  const getToken = async () => (await redeem(codeIn(await callBack()))).body.token as string;
  const parts = { server, alice, bob, verifier, challenge, browser, script, all };
  return { ...started, ...parts, callBack, redeem, getToken };
}

describe.each(PLATFORMS)('the handoff on %s', (platform) => {
  it('gives a token that is a session like any other, and no cookie', async () => {
    const { alice, service, script, callBack, redeem, all, logs } = await setUp({}, { platform });
    const writes = [vi.spyOn(all.store, 'saveAttempt'), vi.spyOn(all.store, 'saveSession')];
    const back = await callBack();
    expect(back).toMatchObject({ status: 303, cookies: [] });
    expect(await service.listSessions(alice)).toEqual([]);

    const { status, body, cookies, headers } = await redeem(codeIn(back));
    expect([status, cookies, headers['cache-control']]).toEqual([200, [], 'no-store']);
    const [session] = await service.listSessions(alice);
    expect(body).toEqual({
      token: expect.any(String),
      expiresAt: session!.expiresAt.toISOString(),
      identity: (await script.get('/me', bearer(body.token))).body,
    });
    expect((await service.identityOf({ headers: bearer(body.token) }))?.me).toBe(alice.me);
    const written = JSON.stringify([writes.map((spy) => spy.mock.calls), logs]);
    for (const secret of [body.token.slice(-43), codeIn(back)]) {
      expect(written).not.toContain(secret);
    }

    const out = await script.post(
      '/indieauth/logout',
      {},
      { ...FROM_FRONT, ...bearer(body.token) },
    );
    expect(out).toMatchObject({ status: 204, cookies: [] });
    expect((await script.get('/me', bearer(body.token))).status).toBe(401);
  });

  it('refuses a wrong code or verifier, and leaves the right pair usable once', async () => {
    const { alice, service, script, challenge, verifier, callBack, redeem } = await setUp(
      {},
      { platform },
    );
    const code = codeIn(await callBack());
    for (const fields of [
      { code: '' },
      { code: 'a'.repeat(43) },
      { verifier: '' },
      { verifier: 'a'.repeat(43) },
      { verifier: challenge },
    ]) {
      expect(await redeem(code, fields)).toMatchObject(REFUSED);
    }
    const json = { 'content-type': 'application/json', ...HTML };
    const post = (body: unknown) => script.post('/indieauth/handoff', JSON.stringify(body), json);
    for (const body of [[], { code: [code], verifier }, { code, verifier: { a: 1 } }]) {
      expect(await post(body)).toMatchObject(REFUSED);
    }
    const foreign = { ...FROM_FRONT, origin: 'https://evil.test' };
    expect((await redeem(code, {}, foreign)).body.code).toBe('cross_site_request');
    expect(await service.listSessions(alice)).toEqual([]);

    const answers = await race(5, () => post({ code, verifier }));
    expect(answers.map(({ status }) => status).sort((a, b) => a - b)).toEqual([
      200, 400, 400, 400, 400,
    ]);
    expect(await service.listSessions(alice)).toHaveLength(1);
  });

  it('is not there unless it is asked for', async () => {
    const store = new MemoryStore();
    const token = await (await setUp({ store })).getToken();
    const { browser, script, callBack, redeem, service, verifier } = await setUp(
      { store, handoff: undefined },
      { platform },
    );
    expect((await callBack()).location).toBe(`${FRONT}/`);
    expect((await browser.get('/me')).status).toBe(200);
    expect((await redeem('a')).status).toBe(404);
    expect((await script.get('/me', bearer(token))).status).toBe(401);
    await expect(service.redeemHandoff('a', verifier)).rejects.toMatchObject({
      code: 'invalid_config',
    });
  });
});

describe("a handoff's code", () => {
  it('joins the query of returnTo, in place of an earlier code', async () => {
    const { callBack } = await setUp();
    for (const [returnTo, expected] of [
      [`${FRONT}/a?b=%20+c&d#e?f`, `${FRONT}/a?b=%20+c&d&indieauth_code=CODE#e?f`],
      [`${FRONT}/#/route?a`, `${FRONT}/?indieauth_code=CODE#/route?a`],
      ['/a?indieauth_code=old&indieauth%5Fcode=old', '/a?indieauth_code=CODE'],
      ['https://evil.test/', '/?indieauth_code=CODE'],
    ]) {
      const back = await callBack(returnTo);
      expect(back.location.replace(codeIn(back), 'CODE')).toBe(expected);
    }
  });

  it('works for 60 s, on any instance, and only in its own app', async () => {
    const { all, verifier, alice, callBack, redeem } = await setUp();
    const [twin, other] = [await startApp(all), await startApp({ ...all, cookiePrefix: 'other' })];
    travel(0);
    const [code, late] = [codeIn(await callBack()), codeIn(await callBack())];
    travel(59_000);
    await expect(other.service.redeemHandoff(code, verifier)).rejects.toMatchObject(REFUSED.body);
    expect(await twin.service.redeemHandoff(code, verifier)).toEqual({
      identity: expect.objectContaining({ me: alice.me }),
    });
    expect(await twin.service.listSessions(alice)).toEqual([]);
    travel(1000);
    expect(await redeem(late)).toMatchObject(REFUSED);
  });

  it('needs a verifier that cannot be guessed', async () => {
    const { server, alice, browser, redeem } = await setUp();
    const back = await browser.signIn(server, alice.me, {
      challenge: hash('sha256', 'short', 'base64url'),
    });
    expect(await redeem(codeIn(back), { verifier: 'short' })).toMatchObject(REFUSED);
  });

  it('is no session, neither as a cookie nor as a token', async () => {
    const { script, callBack } = await setUp();
    const code = codeIn(await callBack());
    for (const headers of [
      { cookie: `indieauth_session=${code}` },
      bearer(code),
      bearer(`ia_session_${code}`),
    ]) {
      expect((await script.get('/me', headers)).status).toBe(401);
    }
  });

  it('never gives whoever has the address now, nor somebody who is shut out', async () => {
    let allowed = true;
    const { alice, service, callBack, redeem } = await setUp({ allow: () => allowed });
    const before = codeIn(await callBack());
    await service.moveIdentity(alice.me, 'moved.example');
    const newcomers = codeIn(await callBack());
    expect(await redeem(before)).toMatchObject(REFUSED);
    allowed = false;
    expect((await redeem(newcomers)).body.code).toBe('not_allowed');
  });

  it('comes with its data, also with `session: false`', async () => {
    const { server, alice, service, browser, challenge, verifier, redeem } = await setUp({
      session: false,
    });
    const request = { method: 'POST', headers: {}, body: { url: alice.me, challenge } };
    let cookie = '';
    const response = { header: (_: string, value: string) => (cookie = value.split(';')[0]!) };
    const url = await service.begin(request, response, { data: { user: 7 } });
    const code = codeIn(await browser.get(await server.authorize(url), { cookie }));
    expect((await redeem(code)).body).toMatchObject({
      code: 'not_supported',
      message: expect.stringContaining('redeemHandoff'),
    });
    expect(await service.redeemHandoff(code, verifier)).toMatchObject({
      identity: { me: alice.me },
      data: { user: 7 },
    });
  });

  it('is given again, and no other, when the answer was dropped', async () => {
    const { server, alice, browser, challenge, redeem } = await setUp();
    const callback = await browser.approve(server, alice.me, { challenge });
    const code = codeIn(await browser.get(callback));
    expect(await browser.get(callback)).toMatchObject({
      location: `/?indieauth_code=${code}`,
      cookies: [],
    });
    expect((await redeem(code)).status).toBe(200);
    expect(await browser.get(callback)).toMatchObject({ body: { code: 'state_mismatch' } });
  });

  it('is not given to a reload when onSignIn has answered in its place', async () => {
    const { server, alice, browser, challenge } = await setUp({
      onSignIn: (_, { response }) => void (response as Reply).status(200).send('Terms'),
    });
    const callback = await browser.approve(server, alice.me, { challenge });
    expect((await browser.get(callback)).text).toBe('Terms');
    expect(await browser.get(callback)).toMatchObject({ body: { code: 'state_mismatch' } });
  });
});

describe('a challenge', () => {
  it('is kept in the form after a typo and after Deny', async () => {
    const { server, alice, browser, challenge } = await setUp();
    const typo = await browser.post(
      '/indieauth/start',
      { url: 'ftp://a', challenge },
      { ...FROM_FRONT, ...HTML },
    );
    server.consent = 'deny';
    const denied = await browser.get(await browser.approve(server, alice.me, { challenge }), HTML);
    for (const { text } of [typo, denied]) {
      expect(text).toContain(`name="challenge" value="${challenge}"`);
      expect(text.split(challenge)).toHaveLength(2);
    }
  });

  it("reaches the app's own page", async () => {
    const { browser, challenge } = await setUp({ loginPage: (page) => `${page.challenge}` });
    expect((await browser.post('/indieauth/start', { challenge }, HTML)).text).toBe(challenge);
  });

  it('cannot be planted by a link or by a foreign form', async () => {
    const { server, alice, browser, challenge } = await setUp();
    const foreign = { origin: 'https://evil.test', ...HTML };
    for (const { text, location } of [
      await browser.get(`/indieauth/login?challenge=${challenge}`, HTML),
      await browser.get(`/indieauth/start?challenge=${challenge}`, HTML),
      await browser.get(`/indieauth/callback?challenge=${challenge}`, HTML),
      await browser.post('/indieauth/start', { url: alice.me, challenge }, foreign),
    ]) {
      expect(text + location).not.toContain(challenge);
    }
    const { location } = await browser.post(`/indieauth/start?challenge=${challenge}`, {
      url: alice.me,
    });
    const callback = await server.authorize(location);
    callback.searchParams.set('challenge', challenge);
    expect((await browser.get(callback)).location).toBe('/');
  });

  it('is refused before any fetch if it is no S256', async () => {
    const { server, alice, browser, challenge } = await setUp();
    for (const given of ['short', `${challenge}=`, `${challenge}&challenge=${challenge}`]) {
      expect(
        await browser.post('/indieauth/start', `url=${alice.me}&challenge=${given}`),
      ).toMatchObject(REFUSED);
    }
    expect(server.requests).toEqual([]);
  });

  it('still works in a browser that has sent forty forms from another site', async () => {
    const { server, alice, browser, getToken, script } = await setUp();
    const stale = Array.from({ length: 40 }, (_, n) => `indieauth_attempt_${10_000_000 + n}`);
    for (const name of stale) browser.jar.set(name, hash('sha256', name, 'base64url'));
    expect((await browser.signIn(server, alice.me)).status).toBe(303);
    const post = browser.post.bind(browser);
    browser.post = (path, form) => post(path, form, { cookie: undefined });
    expect((await script.get('/me', bearer(await getToken()))).status).toBe(200);
  });
});

describe("a handoff's token", () => {
  it("shares the header with the app's own tokens, and the browser with a cookie", async () => {
    const { server, alice, bob, browser, getToken } = await setUp();
    await browser.signIn(server, bob.me);
    const token = await getToken();
    const who = async (headers = {}) => (await browser.get('/me', headers)).body.me;
    expect(await who({ authorization: `bearer  ${token}` })).toBe(alice.me);
    for (const own of ['eyJh.eyJz.c2ln', 'a'.repeat(43)])
      expect(await who(bearer(own))).toBe(bob.me);
    await browser.post('/indieauth/logout', {}, bearer(token));
    expect([await who(bearer(token)), await who()]).toEqual([undefined, bob.me]);
  });

  it("is taken from a Socket.IO handshake's `auth`, from a trusted origin", async () => {
    const { alice, service, getToken } = await setUp();
    const auth = { token: await getToken() };
    const who = async (request: object) =>
      (await service.identityOf({ headers: {}, ...request }))?.me;
    expect(await who({ auth, headers: { origin: FRONT } })).toBe(alice.me);
    expect(await who({ auth, headers: { origin: 'https://evil.test' } })).toBeUndefined();
    expect(await who({ auth: { token: [auth.token] } })).toBeUndefined();
  });

  it('is subject to idleMs and cookiePrefix', async () => {
    const { all, script, getToken } = await setUp({ session: { idleMs: 60_000 } });
    const headers = bearer(await getToken());
    const other = await startApp({ ...all, cookiePrefix: 'other' });
    expect((await other.visitor().get('/me', headers)).status).toBe(401);
    expect((await script.get('/me', headers)).status).toBe(200);
    travel(60_000);
    expect((await script.get('/me', headers)).status).toBe(401);
  });

  it("opens no @RequireToken() route, and is not shown to that route's server", async () => {
    @Controller()
    class Micropub {
      @RequireToken()
      @Get('micropub')
      query() {}
    }
    const { server, alice } = await startServer();
    const resourceServer = { me: alice.me, tokenEndpoint: server.endpoints.token };
    const { script, getToken } = await setUp({ resourceServer }, { controllers: [Micropub] });
    expect((await script.get('/micropub', bearer(await getToken()))).body.code).toBe(
      'invalid_token',
    );
    expect(server.requests).toEqual([]);
  });
});

it('serves the handoff at a path of its own, under the global prefix', async () => {
  const routes = { handoff: 'collect' };
  const { script } = await setUp({ routes }, { configure: (app) => app.setGlobalPrefix('api') });
  expect(await script.post('/api/collect')).toMatchObject(REFUSED);
  await expect(setUp({ routes: { ...routes, start: 'collect' } })).rejects.toThrow(
    '`routes.handoff`',
  );
});

it('leaves no route behind for the next app that is made from the same module', async () => {
  const options = { baseUrl: BASE_URL, handoff: true };
  const imports = [IndieAuthModule.forRootAsync({ useFactory: () => ({ ...options }) })];
  await listen({ imports });
  options.handoff = false;
  expect((await (await listen({ imports })).visitor().post('/indieauth/handoff')).status).toBe(404);
});

describe('a handoff that goes astray', () => {
  it.each([
    ['a good one', { session: false }, { returnTo: `${FRONT}/a` }, []],
    ['an ordinary sign-in', {}, { challenge: '' }, []],
    ["one for the app's hook", { session: false, onSignIn() {} }, { challenge: '' }, []],
    ['one with no challenge', { session: false }, { challenge: '' }, ['no `challenge`']],
    ['one for another origin', {}, { returnTo: 'https://other.example/' }, ['`trustedOrigins`']],
  ] as const)('is told from %s in the log', async (_name, options, fields, expected) => {
    const { browser, alice, challenge, logs } = await setUp(options);
    const started = await browser.post('/indieauth/start', { url: alice.me, challenge, ...fields });
    expect(started.status).toBe(303);
    expect(logs.filter((line) => line.startsWith('warn handoff'))).toEqual(
      expected.map((text) => expect.stringContaining(text)),
    );
  });

  it('is offered no link to a form that lacks its challenge', async () => {
    const { browser, challenge } = await setUp();
    const fields = { url: 'ftp://a', challenge, returnTo: `${FRONT}/a` };
    const { text } = await browser.post('/indieauth/start', fields, HTML);
    expect(text).toContain(`<a href="${FRONT}/">Back to front.example</a>`);
    const [, helpPath] = /href="([^"]+)" target="_blank"/.exec(text)!;
    const help = await browser.get(helpPath!.replaceAll('&#38;', '&'), HTML);
    expect(help.text).toContain('Close this tab');
    expect(help.text).not.toContain('/indieauth/login');
  });
});

import { describe, expect, it, vi } from 'vitest';
import { MemoryStore } from 'nestjs-indieauth';
import { BASE_URL, PLATFORMS, startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';
import { HTML } from '../support/visitor.js';

describe.each(PLATFORMS)('signing in on %s', (platform) => {
  async function setUp(options: Parameters<typeof startApp>[0] = {}) {
    const people = await startServer();
    const app = await startApp(options, { platform });
    const redemptions = () => people.server.requests.filter(({ params }) => params.code);
    return { ...people, ...app, browser: app.visitor(), redemptions };
  }

  it('goes from a guarded page through the form and back, signed in', async () => {
    const { server, alice, browser } = await setUp();
    const refused = await browser.get('/me?tab=1&q=a%20b', HTML);
    expect(refused.status).toBe(302);
    expect(refused.location).toBe('/indieauth/login?returnTo=%2Fme%3Ftab%3D1%26q%3Da%2520b');
    const form = await browser.get(refused.location, HTML);
    expect(form.text).toContain('name="returnTo" value="/me?tab=1&#38;q=a%20b"');

    const back = await browser.signIn(server, alice.me, { returnTo: '/me?tab=1&q=a%20b' });
    expect(back).toMatchObject({ status: 303, location: '/me?tab=1&q=a%20b' });
    const { body } = await browser.get('/me');
    expect(body).toEqual({
      id: expect.stringMatching(/^[\da-f-]{36}$/),
      me: alice.me,
      profile: { name: 'Alice', photo: alice.profile.photo },
      createdAt: expect.any(String),
      lastSignInAt: expect.any(String),
    });
    expect((await browser.post('/me')).body).toEqual(body);
  });

  it('keeps the identity and takes the newest profile on a later sign-in', async () => {
    const { server, alice, browser } = await setUp();
    await browser.signIn(server, alice.me);
    const first = (await browser.get('/me')).body;
    server.addPerson('alice', { name: 'Alicia' });
    await browser.signIn(server, ` ${alice.me.replace('http', 'HTTP')}#me `);
    expect((await browser.get('/me')).body).toMatchObject({
      id: first.id,
      createdAt: first.createdAt,
      profile: { name: 'Alicia' },
    });
  });

  it.each([
    ['a GET for JSON', 'GET', { accept: 'application/json' }],
    ['a GET for anything', 'GET', { accept: '*/*' }],
    ["a browser's POST", 'POST', HTML],
    ['a made-up cookie', 'GET', { cookie: `indieauth_session=${'a'.repeat(43)}` }],
    ['a malformed cookie', 'GET', { cookie: 'indieauth_session=%E0%A4%A; =;;' }],
  ])('answers 401 to %s', async (_name, method, headers) => {
    const { browser } = await setUp();
    const answer = await browser.request(method, '/me', headers);
    expect(answer).toMatchObject({ status: 401, body: { code: 'not_signed_in' } });
  });

  it.each([
    ['http://app.test', /^indieauth_\w+=[\w-]{43}; Max-Age=\d+; Path=\/; HttpOnly; SameSite=Lax$/],
    [
      'https://app.test',
      /^__Host-indieauth_\w+=[\w-]{43}; Max-Age=\d+; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
    ],
  ])('sets safe cookies on %s, and stores only their hashes', async (baseUrl, shape) => {
    const store = new MemoryStore();
    const writes = [vi.spyOn(store, 'saveAttempt'), vi.spyOn(store, 'saveSession')];
    const { server, alice, browser } = await setUp({ baseUrl, store });
    const started = await browser.post('/indieauth/start', { url: alice.me });
    const finished = await browser.get(await server.authorize(started.location));
    const matching = expect.stringMatching(shape);
    expect([...started.cookies, ...finished.cookies]).toEqual([matching, matching]);
    const stored = JSON.stringify(writes.map((spy) => spy.mock.calls));
    expect(stored).toMatch(/[\da-f]{64}.*[\da-f]{64}/);
    for (const value of browser.jar.values()) expect(stored).not.toContain(value);
  });

  it('takes no session cookie without the __Host- prefix on https', async () => {
    const { server, alice, browser } = await setUp({ baseUrl: 'https://app.test' });
    await browser.signIn(server, alice.me);
    expect((await browser.get('/me')).status).toBe(200);
    const cookie = browser.cookie.replaceAll('__Host-', '');
    expect((await browser.get('/me', { cookie })).status).toBe(401);
  });

  describe('the callback', () => {
    it('says that a cookie is missing, and does not blame the state', async () => {
      const { server, alice, browser, visitor, redemptions } = await setUp();
      const answer = await visitor().get(await browser.approve(server, alice.me));
      expect(answer).toMatchObject({ status: 400, body: { code: 'cookie_missing' } });
      expect(redemptions()).toEqual([]);
    });

    it("refuses another browser's response, and leaves it usable (C306)", async () => {
      const { server, alice, bob, browser, visitor, redemptions } = await setUp();
      const callback = await browser.approve(server, bob.me);
      const victim = visitor();
      await victim.approve(server, alice.me);
      expect((await victim.get(callback)).body.code).toBe('state_mismatch');
      expect((await victim.get('/me')).status).toBe(401);
      expect(redemptions()).toEqual([]);
      expect((await browser.get(callback)).status).toBe(303);
    });

    it('refuses a replay, even where the server would take the code again (C307)', async () => {
      const { server, alice } = await startServer({ preset: 'selfauth' });
      const browser = (await startApp({}, { platform })).visitor();
      const callback = await browser.approve(server, alice.me);
      const thief = browser.clone();
      expect((await browser.get(callback)).status).toBe(303);
      expect((await browser.get('/me')).status).toBe(200);
      expect((await thief.get(callback)).body.code).toBe('state_mismatch');
      expect((await thief.get('/me')).status).toBe(401);
      expect(server.requests.filter(({ params }) => params.code)).toHaveLength(1);
    });

    it('says that a late one has expired, and keeps the entry', async () => {
      const { server, alice, browser, redemptions } = await setUp();
      const callback = await browser.approve(server, alice.me);
      travel(10 * 60_000);
      const { text } = await browser.get(callback, HTML);
      expect(text).toContain('attempt_expired');
      expect(text).toContain(`value="${alice.me}"`);
      expect(redemptions()).toEqual([]);
    });

    it('shows the form again after a denial, with the entry and returnTo', async () => {
      const { server, alice, browser } = await setUp();
      server.consent = 'deny';
      const callback = await browser.approve(server, alice.me, { returnTo: '/later' });
      const { status, text, headers } = await browser.get(callback, HTML);
      expect(status).toBe(403);
      expect(text).toContain('The sign-in was not approved.');
      expect(text).toContain(`value="${alice.me}"`);
      expect(text).toContain('name="returnTo" value="/later"');
      expect(headers).toMatchObject({
        'cache-control': 'no-store',
        'referrer-policy': 'same-origin',
      });
    });

    it.each([
      ['one after the other', false],
      ['at the same moment, with no cookie yet', true],
    ])('finishes every tab of several that started %s', async (_name, together) => {
      const { server, alice, browser } = await setUp();
      const callbacks = [];
      for (const tab of [0, 1, 2, 3]) {
        const callback = browser.approve(server, alice.me, { returnTo: `/${tab}` });
        callbacks.push(together ? callback : Promise.resolve(await callback));
      }
      const locations = [];
      for (const url of await Promise.all(callbacks))
        locations.push((await browser.get(url)).location);
      expect(locations).toEqual(['/0', '/1', '/2', '/3']);
      expect(browser.jar.size).toBe(together ? 5 : 2);
    });
  });

  it.each([
    ['/a/b?c=d#e', '/a/b?c=d#e'],
    ['/café ☕', '/caf%C3%A9%20%E2%98%95'],
    ['https://evil.test/', '/'],
    ['//evil.test/', '/'],
    ['/\\evil.test/', '/'],
    ['/\t/evil.test/', '/'],
    ['/.//evil.test/', '/'],
    ['/a/..//evil.test/', '/'],
    ['/%2e//evil.test/', '/'],
    ['javascript:alert(1)', '/'],
    ['/a\r\nset-cookie: x=y', '/'],
    [`/${'a'.repeat(3000)}`, '/'],
  ])('keeps returnTo on this site (case %#)', async (returnTo, location) => {
    const { server, alice, browser } = await setUp();
    expect((await browser.signIn(server, alice.me, { returnTo })).location).toBe(location);
    expect((await browser.post('/indieauth/logout', { returnTo })).location).toBe(location);
  });

  it.each([
    [{}, true],
    [{ 'sec-fetch-site': 'same-origin', origin: 'null' }, true],
    [{ 'sec-fetch-site': 'none' }, true],
    [{ origin: BASE_URL }, true],
    [{ 'sec-fetch-site': 'cross-site' }, false],
    [{ 'sec-fetch-site': 'same-site', origin: BASE_URL }, false],
    [{ origin: 'http://evil.test', host: 'evil.test' }, false],
    [{ origin: 'null' }, false],
  ])('decides a start and a sign-out with %j', async (headers, passes) => {
    const { server, alice, browser } = await setUp();
    await browser.signIn(server, alice.me);
    const before = server.requests.length;
    const outcome = passes
      ? { status: 303 }
      : { status: 403, body: { code: 'cross_site_request' } };
    expect(await browser.post('/indieauth/start', { url: alice.me }, headers)).toMatchObject(
      outcome,
    );
    expect(server.requests.length > before).toBe(passes);
    expect(await browser.post('/indieauth/logout', {}, headers)).toMatchObject(outcome);
    expect((await browser.get('/me')).status).toBe(passes ? 401 : 200);
  });

  describe('bad fields', () => {
    const json = { 'content-type': 'application/json' };
    it.each([
      ['no field', '', {}],
      ['no body', '', { 'content-type': undefined }],
      ['an empty url', 'url=', {}],
      ['a repeated url', 'url=a.test&url=b.test', {}],
      ['a nested url', 'url[host]=a.test', {}],
      ['a broken escape', 'url=%E0%A4%A', {}],
      ['NUL', 'url=a%00.test', {}],
      ['a giant url', `url=${'a'.repeat(50_000)}`, {}],
      ['a number', '{"url":1}', json],
      ['an object', '{"url":{"toString":1}}', json],
      ['a lone surrogate', '{"url":"\\ud800"}', json],
      ['an array', '[]', json],
      ['plain text', 'url=a.test', { 'content-type': 'text/plain' }],
    ])('refuses a start with %s', async (_name, body, headers) => {
      const { browser } = await setUp();
      const answer = await browser.post('/indieauth/start', body, headers);
      expect(answer).toMatchObject({ status: 400, body: { code: 'invalid_url' } });
      expect(Object.keys(answer.body)).toEqual(['code', 'message', 'hint']);
      const page = await browser.post('/indieauth/start', body, { ...headers, ...HTML });
      expect(page).toMatchObject({ status: 400, text: expect.stringContaining('role="alert"') });
    });

    it.each([
      ['', 'state_mismatch'],
      ['code=c', 'state_mismatch'],
      ['state[a]=STATE&code=c', 'state_mismatch'],
      ['state=STATE&state=STATE&code=c&iss=ISS', 'state_mismatch'],
      ['state=%00%FF&code=c', 'state_mismatch'],
      ['state=STATE&iss=ISS', 'authorization_failed'],
      ['state=STATE&iss=ISS&code[a]=c', 'authorization_failed'],
      ['state=STATE&iss=ISS&code=c&code=d', 'authorization_failed'],
      ['state=STATE&iss=ISS&iss=ISS&code=c', 'issuer_mismatch'],
    ])('refuses the callback ?%s', async (query, code) => {
      const { server, alice, browser, redemptions } = await setUp();
      const { searchParams } = await browser.approve(server, alice.me);
      const filled = query.replace(/STATE|ISS/g, (name) =>
        encodeURIComponent(searchParams.get(name.toLowerCase())!),
      );
      const answer = await browser.get(`/indieauth/callback?${filled}`);
      expect(answer).toMatchObject({ status: 400, body: { code } });
      expect(redemptions()).toEqual([]);
    });

    it('passes over a repeated returnTo, and a scope in the form', async () => {
      const { server, alice, browser } = await setUp();
      const form = `url=${alice.me}&returnTo=/a&returnTo=/b&scope=create`;
      const { location } = await browser.post('/indieauth/start', form);
      expect(new URL(location).searchParams.get('scope')).toBe('profile');
      expect((await browser.get(await server.authorize(location))).location).toBe('/');
    });

    it("keeps other people's text as text in the form", async () => {
      const { server, alice, browser } = await setUp({ clientName: '<i>App</i>' });
      const attack = '"><script>alert(1)</script>';
      const typed = await browser.post('/indieauth/start', { url: attack }, HTML);
      const callback = await browser.approve(server, alice.me);
      callback.searchParams.set('error', attack);
      for (const { text } of [typed, await browser.get(callback, HTML)]) {
        expect(text).toContain('&#34;&#62;&#60;script&#62;alert(1)');
        expect(text).not.toMatch(/<script>alert|<i>/);
      }
    });
  });

  describe('sessions', () => {
    it('end on the server at sign-out', async () => {
      const { server, alice, browser } = await setUp();
      await browser.signIn(server, alice.me);
      const thief = browser.clone();
      expect(await browser.post('/indieauth/logout')).toMatchObject({ status: 303, location: '/' });
      expect(browser.jar.has('indieauth_session')).toBe(false);
      expect((await thief.get('/me')).status).toBe(401);
    });

    it('get a new id at each sign-in, which ends the old one', async () => {
      const { server, alice, bob, browser } = await setUp();
      await browser.signIn(server, bob.me);
      const planter = browser.clone();
      await browser.signIn(server, alice.me);
      expect((await browser.get('/me')).body.me).toBe(alice.me);
      expect((await planter.get('/me')).status).toBe(401);
    });

    describe.each([0, 3600_000])('with a cacheMs of %i', (cacheMs) => {
      it('expire', async () => {
        const { server, alice, browser } = await setUp({ session: { maxAgeMs: 60_000, cacheMs } });
        await browser.signIn(server, alice.me);
        expect((await browser.get('/me')).status).toBe(200);
        travel(60_000);
        expect((await browser.get('/me')).status).toBe(401);
      });

      it.each(['signOutEverywhere', 'deleteIdentity'] as const)('all end at %s', async (method) => {
        const { server, alice, bob, visitor, service } = await setUp({ session: { cacheMs } });
        const browsers = [visitor(), visitor(), visitor()];
        await Promise.all(browsers.map((one, n) => one.signIn(server, n < 2 ? alice.me : bob.me)));
        const statuses = () => Promise.all(browsers.map(async (b) => (await b.get('/me')).status));
        expect(await statuses()).toEqual([200, 200, 200]);
        await service[method](alice.me);
        expect(await statuses()).toEqual([401, 401, 200]);
        expect(Boolean(await service.findIdentity(alice.me))).toBe(method !== 'deleteIdentity');
      });
    });
  });

  describe('the client id', () => {
    it('is a metadata document for those who ask for JSON (C203, C208, C209)', async () => {
      const { alice, browser } = await setUp({ clientName: 'App', logoUri: `${BASE_URL}/a.png` });
      const { location } = await browser.post('/indieauth/start', { url: alice.me });
      const sent = new URL(location).searchParams;
      const { body, headers } = await browser.get(new URL(sent.get('client_id')!));
      expect(body).toEqual({
        client_id: 'http://app.test/indieauth/client',
        client_name: 'App',
        client_uri: 'http://app.test/',
        logo_uri: 'http://app.test/a.png',
        redirect_uris: ['http://app.test/indieauth/callback'],
        token_endpoint_auth_method: 'none',
      });
      expect([sent.get('client_id'), sent.get('redirect_uri')]).toEqual([
        body.client_id,
        ...body.redirect_uris,
      ]);
      expect(headers.vary).toBe('Accept');
    });

    it.each(['*/*', 'text/html', 'application/json;q=0', undefined])(
      'is HTML with a name and an h-app for Accept: %s',
      async (accept) => {
        const { mf2 } = await import('microformats-parser');
        const { browser } = await setUp({ clientName: 'A & B' });
        const { text } = await browser.get('/indieauth/client', { accept });
        const { items, rels } = mf2(text, { baseUrl: BASE_URL });
        expect(text).toContain('<title>A &#38; B</title>');
        expect(items[0]!.type).toContain('h-app');
        expect(items[0]!.properties).toEqual({
          name: ['A & B'],
          url: ['http://app.test/indieauth/client'],
        });
        expect(rels.redirect_uri).toEqual(['http://app.test/indieauth/callback']);
      },
    );
  });
});

it("does not blame the app's set-up for a type that only looks like a form", async () => {
  const headers = { 'content-type': 'application/x-www-form-urlencoded\xa0' };
  const { body } = await (
    await startApp()
  )
    .visitor()
    .post('/indieauth/start', 'url=a.test', headers);
  expect(body.code).toBe('invalid_url');
});

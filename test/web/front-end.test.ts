import { describe, expect, it } from 'vitest';
import { PLATFORMS, startApp, startServer } from '../support/app.js';

const FRONT = 'http://front.app.test:5173';

describe.each(PLATFORMS)('a front end on another origin, on %s', (platform) => {
  async function setUp() {
    const app = await startApp({ trustedOrigins: [FRONT] }, { platform });
    return { ...(await startServer()), browser: app.visitor() };
  }

  it.each([
    [{ origin: FRONT, 'sec-fetch-site': 'same-site' }, 303],
    [{ origin: FRONT }, 303],
    [{ origin: 'http://front.app.test:5174', 'sec-fetch-site': 'same-site' }, 403],
    [{ origin: 'https://front.app.test:5173' }, 403],
    [{ origin: `${FRONT}.evil.test` }, 403],
    [{ origin: 'null', 'sec-fetch-site': 'same-site' }, 403],
    [{ referer: `${FRONT}/`, 'sec-fetch-site': 'same-site' }, 403],
  ])('answers a start and a sign-out from %j with %i', async (headers, status) => {
    const { alice, browser } = await setUp();
    expect((await browser.post('/indieauth/start', { url: alice.me }, headers)).status).toBe(
      status,
    );
    expect((await browser.post('/indieauth/logout', {}, headers)).status).toBe(status);
  });

  it.each([
    [`${FRONT}/notes?a=é#b`, `${FRONT}/notes?a=%C3%A9#b`],
    [FRONT, `${FRONT}/`],
    ['/own', '/own'],
    ['/.a/../own', '/own'],
    ['/.a/..//evil.test', '/'],
    ['http://app.test/notes?a#b', 'http://app.test/notes?a#b'],
    ['http://app.test//evil.test', 'http://app.test//evil.test'],
    ['https://app.test/notes', '/'],
    ['http://app.test.evil.test/', '/'],
    ['http://app.test@evil.test/', '/'],
    ['http://front.app.test/', '/'],
    [`${FRONT}@evil.test/`, '/'],
    [`${FRONT}\\@evil.test/`, '/'],
    ['http://user@front.app.test:5173/', '/'],
    [`blob:${FRONT}/a`, '/'],
    ['//front.app.test:5173/', '/'],
    [`${FRONT}/a\r\nset-cookie: a=b`, '/'],
    [`${FRONT}/${'é'.repeat(1000)}`, '/'],
  ])('returns only to its own or a trusted origin (case %#)', async (returnTo, location) => {
    const { server, alice, browser } = await setUp();
    expect((await browser.signIn(server, alice.me, { returnTo })).location).toBe(location);
    expect((await browser.post('/indieauth/logout', { returnTo })).location).toBe(location);
  });

  it.each([
    ['a form', 'application/x-www-form-urlencoded', (url: string) => `redirect=false&url=${url}`],
    ['JSON', 'application/json', (url: string) => JSON.stringify({ redirect: false, url })],
  ])('leaves the navigating to a script that asks for that in %s', async (_name, type, body) => {
    const { server, alice, browser } = await setUp();
    const post = (path: string, url = '') =>
      browser.post(path, body(url), { 'content-type': type, accept: '*/*' });
    expect(await post('/indieauth/start')).toMatchObject({
      status: 400,
      body: { code: 'invalid_url' },
    });
    const started = await post('/indieauth/start', alice.me);
    expect(started).toMatchObject({ status: 200, headers: { 'cache-control': 'no-store' } });
    await browser.get(await server.authorize(started.body.authorizationUrl));
    expect((await browser.get('/me')).status).toBe(200);
    expect(await post('/indieauth/logout')).toMatchObject({ status: 204, text: '' });
    expect((await browser.get('/me')).status).toBe(401);
  });
});

it.each(['*', 'null', 'https://*.app.test', `${FRONT}/`, 'app.test', 'ftp://app.test', null])(
  'refuses %j as a trusted origin',
  async (origin) => {
    await expect(startApp({ trustedOrigins: [origin as string] })).rejects.toThrow(
      /`trustedOrigins`/,
    );
  },
);

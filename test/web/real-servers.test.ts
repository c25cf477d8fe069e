import { Controller, Get, UseGuards } from '@nestjs/common';
import { IndieAuthGuard, RequireToken } from 'nestjs-indieauth';
import type { PresetName } from 'nestjs-indieauth/testing';
import { describe, expect, it } from 'vitest';
import { BASE_URL, startApp, startServer } from '../support/app.js';
import { freePort } from '../support/ports.js';

/** Each preset, whether it sends a profile, whether it issues tokens, and the code for a denial. */
const SERVERS: [PresetName, boolean, boolean, string?][] = [
  ['standard', true, true, 'access_denied'],
  ['wordpress', true, true],
  ['wordpress-plain-permalinks', true, true],
  ['selfauth', false, false],
  ['selfauth-mintoken', false, true],
  ['indiekit', false, true],
  ['taproot', true, true],
  ['owncast', true, false, 'access_denied'],
  ['drupal', true, true, 'state_mismatch'],
  ['microblog', true, true, 'access_denied'],
  ['known', false, true, 'state_mismatch'],
  ['processwire', true, true, 'access_denied'],
  ['indieauth.com', false, true, 'access_denied'],
  ['indiekey', true, true, 'access_denied'],
  ['anoweco', false, true],
  ['django-indieweb', false, true, 'access_denied'],
  ['benjifs', true, true],
];

/** At its real address, so that the server can read the client id. */
async function setUp(preset: PresetName, options: Parameters<typeof startApp>[0] = {}) {
  const people = await startServer({ preset });
  const port = await freePort();
  const app = await startApp({ baseUrl: `http://127.0.0.1:${port}`, ...options }, { port });
  // benjifs adds a final slash to every `me`, which only a home page has already.
  const alice =
    preset === 'benjifs' ? people.server.addPerson('', { name: 'Alice' }) : people.alice;
  return { ...people, alice, ...app, browser: app.visitor() };
}

describe.each(SERVERS)('%s', (preset, sendsProfile, issuesTokens, denial) => {
  it('signs in, and keeps no token that nobody asked for', async () => {
    const { server, alice, browser, service } = await setUp(preset, {
      tokenKeys: ['k'.repeat(32)],
    });
    await browser.signIn(server, alice.me);
    const { body } = await browser.get('/me');
    expect([body.me, body.profile.name]).toEqual([alice.me, sendsProfile ? 'Alice' : undefined]);
    await expect(service.getAccessToken(alice)).rejects.toMatchObject({ code: 'sign_in_required' });
  });

  it(denial ? `reports a denial as ${denial}` : 'never hears of a denial', async () => {
    const { server, alice, browser } = await setUp(preset);
    server.consent = 'deny';
    if (!denial) return expect(browser.signIn(server, alice.me)).rejects.toThrow('does not tell');
    const { body } = await browser.signIn(server, alice.me);
    expect(body).toMatchObject({
      code: denial,
      hint: expect.stringMatching(/not approved|cancelled/),
    });
  });

  it('reports a bad code as exchange_failed', async () => {
    const { server, alice, browser } = await setUp(preset);
    const callback = await browser.approve(server, alice.me);
    callback.searchParams.set('code', 'not-the-code');
    expect(await browser.get(callback)).toMatchObject({
      body: { code: 'exchange_failed' },
      cookies: [],
    });
  });

  it(issuesTokens ? 'grants a token that publishes' : 'has no token endpoint', async () => {
    const options = { scope: ['profile', 'create'], tokenKeys: ['k'.repeat(32)] };
    const { server, alice, browser, service } = await setUp(preset, options);
    if (!issuesTokens) {
      const { body } = await browser.post('/indieauth/start', { url: alice.me });
      return expect(body.code).toBe('no_token_endpoint');
    }
    await browser.signIn(server, alice.me);
    const { accessToken, rels, scope } = await service.getGrant(alice);
    await service.fetch(rels.micropub![0]!, { accessToken, form: { h: 'entry', content: 'Hi' } });
    expect(scope).toContain(preset === 'anoweco' ? 'post' : 'create');
    expect(server.posts).toMatchObject([{ me: alice.me, content: 'Hi' }]);
  });
});

it.each(['selfauth', 'indiekit'] as const)('reads the h-card of a person on %s', async (preset) => {
  const { server, alice, browser } = await setUp(preset, { hCard: true });
  await browser.signIn(server, alice.me);
  expect((await browser.get('/me')).body.profile).toEqual({
    name: 'Alice',
    photo: alice.profile.photo,
  });
});

it("makes one identity of Selfauth's `me` with no final slash", async () => {
  const { server, browser } = await setUp('selfauth');
  await browser.signIn(server, server.addPerson('').me);
  expect((await browser.get('/me')).body.me).toBe(server.url);
});

it.each([
  ['wordpress', 303],
  ['taproot', 400],
] as const)(
  'asks %s for `profile email` at its authorization endpoint: %i',
  async (preset, status) => {
    const { server, alice, browser } = await setUp(preset, { scope: ['profile', 'email'] });
    expect((await browser.signIn(server, alice.me)).status).toBe(status);
  },
);

it.each(['wordpress', 'indiekit', 'taproot', 'processwire', 'benjifs'] as const)(
  "has %s show the app's name and logo",
  async (preset) => {
    const logoUri = 'https://app.example/logo.png';
    const { server, alice, browser } = await setUp(preset, { clientName: 'Notes', logoUri });
    server.consent = 'ask';
    const { location } = await browser.post('/indieauth/start', { url: alice.me });
    const page = await (await fetch(location)).text();
    expect(page).toContain('<h1>Sign in to Notes?</h1>');
    expect(page).toContain(`src="${logoUri}"`);
  },
);

it('lets signIn use localhost as a stand-in for the origin, on WordPress too', async () => {
  const { server, alice, app } = await setUp('wordpress', { baseUrl: 'http://localhost' });
  expect(await server.signIn(app, alice)).toContain('session');
});

it('signs in through the fallback service, once the client id is registered', async () => {
  const { server } = await startServer();
  const carol = server.addPersonWithoutServer('carol');
  const { app, visitor } = await startApp({ fallback: server.fallback, hCard: true });
  await expect(server.signIn(app, carol)).rejects.toThrow('not registered');
  server.registerClient(`${BASE_URL}/indieauth/client`);
  const { body } = await visitor().get('/me', { cookie: await server.signIn(app, carol) });
  expect(body).toMatchObject({ me: carol.me, profile: { name: 'Carol' } });
});

it.each([
  ['wordpress', undefined],
  ['processwire', undefined],
  ['selfauth-mintoken', undefined],
  ['indiekit', 'not_supported'],
  ['taproot', 'not_supported'],
  ['known', 'not_supported'],
  ['anoweco', 'not_supported'],
  ['django-indieweb', 'not_supported'],
  ['benjifs', 'not_supported'],
] as const)('disconnects from %s, with the error %s', async (preset, code) => {
  const options = { scope: ['create'], tokenKeys: ['k'.repeat(32)] };
  const { server, alice, browser, service } = await setUp(preset, options);
  await browser.signIn(server, alice.me);
  await service.getAccessToken(alice);
  expect(await service.revokeTokens(alice).catch((error) => error.code)).toBe(code);
  await expect(service.getAccessToken(alice)).rejects.toMatchObject({ code: 'sign_in_required' });
});

@Controller('api')
class Api {
  @Get()
  @UseGuards(IndieAuthGuard)
  @RequireToken()
  read() {}
}

it.each([
  ['known', 'token'],
  ['anoweco', 'token'],
  ['selfauth-mintoken', 'token'],
  ['benjifs', 'token'],
  ['benjifs', 'introspection'],
  ['processwire', 'token'],
  ['processwire', 'introspection'],
] as const)(
  'tells a good token from a made-up one on %s, by its %s endpoint',
  async (preset, endpoint) => {
    const { server, alice } = await startServer({ preset });
    const needsBasic = preset === 'processwire' && endpoint === 'introspection';
    const resourceServer = {
      me: alice.me,
      [`${endpoint}Endpoint`]: server.endpoints[endpoint],
      ...(needsBasic && { introspectionBasic: server.introspectionBasic }),
    };
    const client = (await startApp({ resourceServer }, { controllers: [Api] })).visitor();
    const statusFor = async (token: string) =>
      (await client.get('/api', { authorization: `Bearer ${token}` })).status;
    expect(await statusFor(server.issueToken(alice, ['create']))).toBe(200);
    expect(await statusFor('made-up')).toBe(401);
  },
);

import { SignJWT } from 'jose';
import { INDIEAUTH_NETWORK, MemoryStore } from 'nestjs-indieauth';
import { afterEach, describe, expect, it, vi } from 'vitest';
import * as fallback from '../examples/fallback.js';
import { ChatGateway } from '../examples/gateway.js';
import * as linkAccount from '../examples/link-account.js';
import { MoveController } from '../examples/move-identity.js';
import { SessionsController } from '../examples/sessions.js';
import * as translate from '../examples/translate.js';
import { AccountModule, listen, startApp, startServer } from './support/app.js';
import { travel } from './support/clock.js';
import { connect } from './support/socket.js';
import { HTML, type Visitor } from './support/visitor.js';

afterEach(() => void vi.unstubAllEnvs());

describe('linking a website to an account', () => {
  async function setUp() {
    const secret = 's'.repeat(32);
    vi.stubEnv('JWT_SECRET', secret);
    linkAccount.owners.clear();
    const people = await startServer();
    const { visitor } = await listen({
      imports: [linkAccount.AppModule],
      override: (app) => app.overrideProvider(INDIEAUTH_NETWORK).useValue(people.server.network),
    });
    const as = async (user: string, browser: Visitor = visitor('/account/website')) => {
      const jwt = new SignJWT().setProtectedHeader({ alg: 'HS256' }).setSubject(user);
      browser.jar.set('__Host-jwt', await jwt.sign(new TextEncoder().encode(secret)));
      return browser;
    };
    return { ...people, visitor, as, links: () => Object.fromEntries(linkAccount.owners) };
  }

  it('links it to whoever is signed in, whatever the form says', async () => {
    const { server, alice, as, links, visitor } = await setUp();
    expect((await visitor().post('/account/website', { url: alice.me })).status).toBe(403);
    const back = await (
      await as('one')
    ).signIn(server, alice.me, { userId: 'two', 'data[userId]': 'two' });
    expect(back.location).toBe('/account');
    expect(links()).toEqual({ [alice.me]: 'one' });
  });

  it("refuses a linked site in the app's own words, on our page", async () => {
    const { server, alice, as, links } = await setUp();
    await (await as('one')).signIn(server, alice.me);
    const other = await as('two');
    const { status, text } = await other.get(await other.approve(server, alice.me), HTML);
    expect(status).toBe(403);
    expect(text).toContain('That website is linked to another account.');
    expect(links()).toEqual({ [alice.me]: 'one' });
  });

  it('leads back to the account after a typo or a refusal, and never to our form', async () => {
    const { server, alice, as } = await setUp();
    const browser = await as('one');
    const cancelled = new URL(await browser.approve(server, alice.me), 'https://app.example');
    cancelled.searchParams.delete('code');
    cancelled.searchParams.set('error', 'access_denied');
    for (const { status, text } of [
      await browser.post('/account/website', { url: 'a b' }, HTML),
      await browser.get(cancelled.pathname + cancelled.search, HTML),
    ]) {
      expect(status).toBeGreaterThanOrEqual(400);
      expect(text).toContain('href="/account">Back to');
      expect(text).not.toContain('<form');
    }
    expect((await browser.post('/account/website', { url: 'a b' })).body.code).toBe('invalid_url');
  });

  it("links nothing to somebody else's account", async () => {
    const { server, bob, as, links } = await setUp();
    const [victim, mallory] = [await as('victim'), await as('mallory')];
    const forged = await victim.post(
      '/account/website',
      { url: bob.me },
      { origin: 'http://evil.test' },
    );
    const planted = await victim.get(await mallory.approve(server, bob.me));
    const left = await victim.approve(server, bob.me);
    const takenOver = await (await as('mallory', victim)).get(left);
    const started = await mallory.post('/indieauth/start', {
      url: bob.me,
      'data[userId]': 'victim',
    });
    const direct = await mallory.get(await server.authorize(started.location));
    expect([forged, planted, takenOver, direct].map(({ body }) => body.code)).toEqual([
      'cross_site_request',
      'cookie_missing',
      'not_allowed',
      'not_allowed',
    ]);
    expect(links()).toEqual({});
  });
});

it("lists and ends sessions, and asks for this browser's own recent sign-in", async () => {
  const { server, alice } = await startServer();
  const { visitor } = await startApp({}, { controllers: [SessionsController] });
  const [older, newer] = [visitor(), visitor()];
  await older.signIn(server, alice.me);
  travel(6 * 60_000);
  await newer.signIn(server, alice.me);
  expect((await older.request('DELETE', '/account', {})).status).toBe(403);

  const { body } = await newer.get('/account/sessions');
  expect(body).toMatchObject([{ current: true }, { current: false }]);
  expect((await newer.request('DELETE', `/account/sessions/${body[1].id}`, {})).body).toEqual({
    ended: true,
  });
  expect((await older.get('/me')).status).toBe(401);
  expect((await newer.request('DELETE', '/account', {})).status).toBe(200);
});

it('lets an administrator move an identity', async () => {
  const store = new MemoryStore();
  await store.saveIdentity('https://admin.example/', {});
  const { id } = await store.saveIdentity('https://alice.test/', {});
  const identify = () => 'https://admin.example/';
  const { visitor } = await startApp(
    { store, session: false, identify },
    { controllers: [MoveController] },
  );
  const { body } = await visitor().post('/admin/move', {
    from: 'https://alice.test/',
    to: 'www.alice.test',
  });
  expect(body).toMatchObject({ id, me: 'https://www.alice.test/' });
});

it('lets only people who are signed in connect to a gateway', async () => {
  const { server, alice } = await startServer();
  const { origin, visitor } = await startApp({}, { providers: [ChatGateway] });
  const browser = visitor();
  await browser.signIn(server, alice.me);
  const { cookie } = browser;
  expect(await (await connect(origin, { cookie }))('whoami')).toBe(alice.me);
  await expect(connect(origin, {})).rejects.toThrow('Sign in first.');
  await expect(connect(origin, { cookie, origin: 'http://evil.test' })).rejects.toThrow(
    'Sign in first.',
  );
});

it('translates the pages for each visitor', async () => {
  const browser = (await listen({ imports: [translate.indieAuth] })).visitor();
  const page = async (language: string) =>
    (await browser.post('/indieauth/start', {}, { ...HTML, 'accept-language': language })).text;
  expect(await page('de-AT')).toMatch(/lang="de".*Bei app.example anmelden.*Gib die Adresse/s);
  expect(await page('fr')).toMatch(/lang="en".*Sign in to app.example.*That address/s);
});

it('signs in a site with no server through the fallback, but no administrator', async () => {
  const { server } = await startServer();
  const carol = server.addPersonWithoutServer('carol', { name: 'Carol' });
  server.registerClient('https://app.example/indieauth/client');
  vi.stubEnv('FALLBACK_URL', server.fallback.url);
  const { visitor } = await listen({
    imports: [fallback.indieAuth, AccountModule],
    override: (app) => app.overrideProvider(INDIEAUTH_NETWORK).useValue(server.network),
  });
  const browser = visitor();
  await browser.signIn(server, carol.me);
  expect((await browser.get('/me')).body).toMatchObject({
    me: carol.me,
    profile: { name: 'Carol' },
  });

  fallback.admins.push(carol.me);
  expect((await browser.signIn(server, carol.me)).body.code).toBe('not_allowed');
});

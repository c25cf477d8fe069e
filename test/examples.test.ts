import { TypeOrmModule } from '@nestjs/typeorm';
import { INDIEAUTH_NETWORK } from 'nestjs-indieauth';
import { indieAuthEntities, indieAuthMigrations } from 'nestjs-indieauth/typeorm';
import { DataSource } from 'typeorm';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import * as homePageClientId from '../examples/home-page-client-id.js';
import * as jwt from '../examples/jwt.js';
import { indieAuth, Member } from '../examples/link-user.js';
import * as ownController from '../examples/own-controller.js';
import * as ownPage from '../examples/own-page.js';
import * as passportSession from '../examples/passport-session.js';
import * as publishNote from '../examples/publish-note.js';
import { AccountModule, listen, startServer, type AppSetUp } from './support/app.js';
import { HTML } from './support/visitor.js';

beforeEach(() => {
  for (const name of ['JWT_SECRET', 'SESSION_SECRET', 'TOKEN_KEY'])
    vi.stubEnv(name, name.repeat(4));
});
afterEach(() => void vi.unstubAllEnvs());

async function run(imports: NonNullable<AppSetUp['imports']>, startPath?: string) {
  const people = await startServer();
  const app = await listen({
    imports: [...imports, AccountModule],
    override: (builder) =>
      builder.overrideProvider(INDIEAUTH_NETWORK).useValue(people.server.network),
  });
  return { ...people, ...app, browser: app.visitor(startPath) };
}

it("shows the app's own page at moved routes", async () => {
  const { server, alice, browser } = await run([ownPage.AppModule], '/auth/start');
  const { location } = await browser.get('/me', HTML);
  expect(location).toBe('/sign-in?returnTo=%2Fme');
  expect((await browser.get(location)).text).toMatch(
    /Welcome.*action="\/auth\/start".*value="\/me"/s,
  );
  const failed = await browser.post('/auth/start', { url: 'ftp://"a' }, HTML);
  expect(failed.text).toMatch(/value="ftp:\/\/&#34;a".*"alert">That address/s);
  await browser.signIn(server, alice.me);
  expect((await browser.get('/me')).body.me).toBe(alice.me);
});

it('uses the home page as the client id', async () => {
  const { server, alice, browser } = await run([homePageClientId.AppModule]);
  await browser.signIn(server, alice.me);
  expect((await browser.get('/me')).body.me).toBe(alice.me);
  expect(server.requests.at(-1)!.params.client_id).toBe('https://app.example/');
  expect((await browser.get('/')).body).toEqual({
    client_id: 'https://app.example/',
    client_name: 'Notes',
    client_uri: 'https://app.example/',
    redirect_uris: ['https://app.example/indieauth/callback'],
    token_endpoint_auth_method: 'none',
  });
  expect((await browser.get('/', { accept: '*/*' })).text).toContain('h-app');
});

it("signs in and out through the app's own controller", async () => {
  const { server, alice, browser } = await run([ownController.AppModule], '/auth/start');
  expect((await browser.get('/me', HTML)).location).toBe('/?returnTo=%2Fme');
  expect(await browser.post('/auth/start')).toMatchObject({
    status: 400,
    body: { code: 'invalid_url' },
  });
  expect((await browser.signIn(server, alice.me, { returnTo: '/me' })).location).toBe('/me');
  expect((await browser.get('/me')).body.me).toBe(alice.me);
  expect((await browser.get('/auth/client')).body.client_id).toBe(
    'https://app.example/auth/client',
  );
  await browser.post('/auth/logout');
  expect((await browser.get('/me')).status).toBe(401);

  const typo = await browser.post('/auth/start', { url: 'ftp://a', returnTo: '/me' }, HTML);
  expect(typo.text).toMatch(/action="\/auth\/start".*That address.*value="\/me"/s);
  server.consent = 'deny';
  const denied = await browser.get(await browser.approve(server, alice.me), HTML);
  expect([denied.status, denied.text]).toEqual([
    403,
    expect.stringMatching(/<form.*not approved/s),
  ]);
  const foreign = await browser.post('/auth/logout', {}, { ...HTML, origin: 'https://evil.test' });
  expect(foreign.text).toContain('You have not been signed out');

  const script = (path: string, url = '') => browser.post(path, { url, redirect: 'false' }, HTML);
  expect((await script('/auth/start')).body.code).toBe('invalid_url');
  expect((await script('/auth/start', alice.me)).body.authorizationUrl).toContain('state=');
  expect((await script('/auth/logout')).status).toBe(204);
  expect((await browser.post('/auth/start', {}, { accept: '*/*' })).body.code).toBe('invalid_url');
});

it.each([
  ['a JWT', jwt.AppModule, '__Host-jwt'],
  ['a Passport session', passportSession.AppModule, 'connect.sid'],
])('guards with %s in place of its own session', async (_name, module, cookie) => {
  const { server, alice, browser } = await run([module]);
  expect((await browser.get('/me')).status).toBe(401);
  const back = await browser.signIn(server, alice.me, { returnTo: '/me' });
  expect(back).toMatchObject({ location: '/me', cookies: [expect.stringContaining(cookie)] });
  expect((await browser.get('/me')).body).toMatchObject({
    me: alice.me,
    profile: { name: 'Alice' },
  });
  browser.jar.set(cookie, `${browser.jar.get(cookie)!.slice(0, -8)}AAAAAAAA`);
  expect((await browser.get('/me')).status).toBe(401);
});

it("links an identity to the app's own user, and refuses a banned one", async () => {
  const database = TypeOrmModule.forRoot({
    type: 'sqljs',
    entities: [...indieAuthEntities, Member],
    migrations: indieAuthMigrations,
    migrationsRun: true,
  });
  const { app, server, alice, browser } = await run([database, indieAuth]);
  await app.get(DataSource).synchronize();
  const members = app.get(DataSource).getRepository(Member);
  for (const _ of [1, 2]) expect((await browser.signIn(server, alice.me)).status).toBe(303);
  expect(await members.find({ relations: { identity: true } })).toMatchObject([
    { identity: { me: alice.me } },
  ]);
  await members.updateAll({ banned: true });
  expect((await browser.signIn(server, alice.me)).body.code).toBe('not_allowed');
});

it('signs in with `create`, and publishes a Micropub note', async () => {
  const { server, alice, browser } = await run([publishNote.AppModule]);
  await browser.signIn(server, alice.me);
  const { body } = await browser.post('/notes', { content: 'Hello, world' });
  expect(server.posts).toMatchObject([{ me: alice.me, content: 'Hello, world', url: body.url }]);
});

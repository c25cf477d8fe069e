import 'reflect-metadata';
import { createServer } from 'node:http';
import { Test } from '@nestjs/testing';
import express from 'express';
import type { SignInTarget, TestServerOptions } from 'nestjs-indieauth/testing';
import { expect, it, onTestFinished } from 'vitest';
import { listen, setUp } from './support.js';

/** The least that an app does. Its configured `baseUrl` is not where it listens. */
async function setUpApp(options?: TestServerOptions, baseUrl = 'https://app.example/') {
  const kit = await setUp(options);
  const client = { client_id: baseUrl, redirect_uri: `${baseUrl}callback` };
  const app = express();
  app.get('/', (_req, res) => res.json({ client_id: baseUrl }));
  app.post(['/indieauth/start', '/login'], express.urlencoded(), (req, res) => {
    res.cookie('attempt', 'open').cookie('theme', 'dark');
    res.redirect(303, kit.authorizationUrl({ ...client, me: req.body.url }));
  });
  app.get('/callback', async (req, res) => {
    const { code, error } = req.query as Record<string, string>;
    const problem = req.headers.cookie?.includes('attempt=open') ? error : 'cookie_missing';
    if (problem && req.headers.accept === 'application/json') {
      res.status(403).json({ code: problem, message: 'Refused.', hint: 'Try again.' });
      return;
    }
    const { me = '' } = (await kit.redeem('authorization', { ...client, code })).json;
    res.clearCookie('attempt').cookie('session', me.split('/').at(-1)).redirect('/');
  });
  return { ...kit, app };
}

it.each<[string, (app: express.Express) => SignInTarget | Promise<SignInTarget>]>([
  ['an Express app', (app) => app],
  ['a server that is not listening', (app) => createServer(app)],
  ['a listening server', async (app) => (await listen(app)).server],
  ['a base URL', async (app) => (await listen(app)).url],
  [
    'a Nest application',
    async (app) => {
      const nest = (await Test.createTestingModule({}).compile()).createNestApplication();
      onTestFinished(() => nest.close());
      return nest.use(app).init();
    },
  ],
])('signs in to %s, and returns the cookies that are still set', async (_, wrap) => {
  const { server, alice, app } = await setUpApp();
  expect(await server.signIn(await wrap(app), alice)).toBe('theme=dark; session=alice');
});

it('leaves a server as it found it, with many sign-ins at once', async () => {
  const { server, app } = await setUpApp();
  const names = Array.from({ length: 20 }, (_, n) => `person${n}`);
  for (const [target, listening] of [
    [createServer(app), false],
    [(await listen(app)).server, true],
  ] as const) {
    const cookies = await Promise.all(names.map((n) => server.signIn(target, server.addPerson(n))));
    expect(cookies).toEqual(names.map((name) => `theme=dark; session=${name}`));
    expect(target.listening).toBe(listening);
  }
});

it('starts at another path, and says so when there is no such route', async () => {
  const { server, alice, app } = await setUpApp();
  expect(await server.signIn(app, alice, { startPath: '/login' })).toContain('session=alice');
  await expect(server.signIn(app, alice, { startPath: '/nope' })).rejects.toThrow(
    'POST /nope answered 404: check startPath',
  );
});

it("rejects with the app's code", async () => {
  const { server, alice, app } = await setUpApp({ consent: 'deny' });
  await expect(server.signIn(app, alice)).rejects.toMatchObject({
    message: 'Sign-in failed: GET /callback answered 403: access_denied: Refused.',
    code: 'access_denied',
    status: 403,
    hint: 'Try again.',
  });
});

it('rejects when the app redirects anywhere but to the authorization endpoint', async () => {
  const { server, alice } = await setUp();
  const app = createServer((_req, res) => res.writeHead(302, { location: '/login' }).end());
  await expect(server.signIn(app, alice)).rejects.toThrow(/but was sent to .*\/login/);
});

it('reads a loopback client id from the app itself, wherever it really listens', async () => {
  const configured = await listen((_req, res) => {
    res.writeHead(200, { 'content-type': 'text/html' }).end('<title>Another app</title>');
  });
  const { server, alice, app } = await setUpApp({ preset: 'wordpress' }, configured.url);
  await expect(server.signIn(app, alice)).rejects.toThrow('no name in HTML');
});

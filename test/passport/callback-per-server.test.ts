import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import express from 'express';
import session from 'express-session';
import { Strategy, type StrategyOptions } from 'nestjs-indieauth/passport';
import { Passport } from 'passport';
import { expect, it, onTestFinished, vi } from 'vitest';
import { startServer } from '../support/app.js';
import { Visitor } from '../support/visitor.js';

async function startApp(options: Partial<StrategyOptions>) {
  const app = express();
  const listener = app.listen(0, '127.0.0.1');
  await once(listener, 'listening');
  onTestFinished(() => once(listener.close(), 'close').then(() => {}));
  const origin = `http://127.0.0.1:${(listener.address() as AddressInfo).port}`;
  const strategy = new Strategy(
    {
      clientId: `${origin}/`,
      redirectUri: `${origin}/callback`,
      callbackPerServer: true,
      network: { privateHosts: ['127.0.0.1'] },
      ...options,
    },
    ({ me }, done) => done(null, { me }),
  );
  const passport = new Passport().use(strategy);
  const signIn: express.RequestHandler = (req, res, next) =>
    passport.authenticate('indieauth', (error: unknown, user: object, fail: object) =>
      res.json({ error, ...user, ...fail }),
    )(req, res, next);
  app.use(express.urlencoded(), session({ secret: 's', resave: false, saveUninitialized: false }));
  app.get('/', (_req, res) => res.send('<title>App</title>'));
  app.post('/start', signIn);
  app.get(['/callback', '/callback/:server'], signIn);
  return new Visitor(origin, '/start');
}

const PLAIN = /^\/callback$/;
const OWN = /^\/callback\/[\da-f]{32}$/;

it.each([
  ['standard', PLAIN],
  ['selfauth', OWN],
  ['indieauth.com', OWN],
  ['microblog', OWN],
  ['wordpress', PLAIN],
  ['taproot', PLAIN],
  ['indiekit', PLAIN],
  ['benjifs', PLAIN],
] as const)('signs in at %s with callbackPerServer', async (preset, path) => {
  const { server, alice } = await startServer({ preset });
  const browser = await startApp({});
  const callback = await browser.approve(server, alice.me);
  expect(callback.pathname).toMatch(path);
  // One of these servers adds a final slash.
  expect([alice.me, `${alice.me}/`]).toContain((await browser.get(callback)).body.me);
});

it.each([
  [true, 0],
  [false, 1],
])("with callbackPerServer: %s, gives a hostile site %i of another's codes", async (on, codes) => {
  const honest = await startServer({ preset: 'selfauth' });
  const hostile = await startServer({ preset: 'selfauth' });
  const ada = await startApp({ callbackPerServer: on });
  // Ada types the hostile site, which sends her on to her own server with the state of her attempt.
  const state = (await ada.approve(hostile.server, hostile.bob.me)).searchParams.get('state')!;
  const callback = await new Visitor(ada.origin, '/start').approve(honest.server, honest.alice.me);
  callback.searchParams.set('state', state);
  expect((await ada.get(callback)).body.me).toBeUndefined();
  expect(hostile.server.requests.filter(({ params }) => params.code)).toHaveLength(codes);
});

it('reports once that rateLimit.storage has failed, and again after it has recovered', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockReturnValue();
  const increment = vi.fn().mockRejectedValue(Object.assign(new Error(), { code: 'ECONNRESET' }));
  const browser = await startApp({ rateLimit: { storage: { increment } } });
  const start = async () => (await browser.post('/start', { url: '' })).body.code;
  expect([await start(), await start()]).toEqual(['invalid_url', 'invalid_url']);
  expect(warn.mock.calls).toEqual([
    [expect.stringContaining('`rateLimit.storage` failed with ECONNRESET'), 'IndieAuthWarning'],
  ]);
  increment.mockResolvedValueOnce({ totalHits: 1, timeToExpire: 60 });
  await start();
  await start();
  expect(warn).toHaveBeenCalledTimes(2);
});

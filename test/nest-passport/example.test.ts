import { INDIEAUTH_NETWORK } from 'nestjs-indieauth';
import { expect, it, vi } from 'vitest';
import { AppModule } from '../../examples/nest-passport.js';
import { listen, PLATFORMS, startServer } from '../support/app.js';
import { HTML } from '../support/visitor.js';

it.each(PLATFORMS)('issues a JWT that passport-jwt accepts, on %s', async (platform) => {
  vi.stubEnv('JWT_SECRET', 'a secret for this test');
  const { server, alice } = await startServer();
  const withoutIss = await startServer({ preset: 'selfauth' });
  const { visitor, logs } = await listen({
    platform,
    imports: [AppModule],
    override: (builder) => builder.overrideProvider(INDIEAUTH_NETWORK).useValue(server.network),
  });
  const browser = visitor('/auth/start');
  expect((await browser.get('/auth/login', HTML)).text).toContain('action="/auth/start"');

  for (const [at, { me }] of [
    [server, alice],
    [withoutIss.server, withoutIss.bob],
  ] as const) {
    const { body, cookies } = await browser.signIn(at, me);
    expect(cookies.join()).not.toContain('session');
    const authorization = `Bearer ${body.access_token}`;
    expect((await visitor().get('/auth/profile', { authorization })).body).toEqual({
      id: expect.any(String),
      me,
    });
  }
  expect((await browser.get('/auth/profile')).status).toBe(401);
  expect(logs.filter((line) => !line.startsWith('log'))).toEqual([]);
});

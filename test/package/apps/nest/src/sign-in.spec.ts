import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { IndieAuthModule } from 'nestjs-indieauth';
import { AccountController } from './readme-0';
import { get, startApp, startServer } from '../test/support';

describe.each([
  ['Express', () => new ExpressAdapter()],
  ['Fastify', () => new FastifyAdapter()],
])('%s', (platform, adapter) => {
  it.each([
    ['the server', 'standard', { callbackPerServer: false }],
    // This server sends no profile.
    ['the h-card', 'selfauth', { callbackPerServer: true, hCard: true }],
  ] as const)(
    `signs in on ${platform}, with the profile from %s`,
    async (_source, preset, options) => {
      const { server, alice, settings } = await startServer(preset);
      const url = await startApp(
        {
          imports: [IndieAuthModule.forRoot({ ...settings, ...options })],
          controllers: [AccountController],
        },
        adapter(),
      );
      expect((await get(`${url}/me`)).status).toBe(401);
      expect(await (await get(`${url}/indieauth/login`)).text()).toContain('Your website');

      const cookie = await server.signIn(url, alice);
      const identity = await (await get(`${url}/me`, { cookie })).json();
      expect(identity).toMatchObject({ me: alice.me, profile: { name: 'Alice' } });

      const home = await fetch(`${url}/indieauth/logout`, { method: 'POST', headers: { cookie } });
      expect([home.status, home.headers.get('content-type')]).toEqual([
        200,
        expect.stringContaining('text/html'),
      ]);
      expect((await get(`${url}/me`, { cookie })).status).toBe(401);
    },
  );
});

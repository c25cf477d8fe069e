import { Controller, Get, Injectable, Module, Post, Req, UseGuards } from '@nestjs/common';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import session from 'express-session';
import {
  IndieAuthDiscoveryService,
  IndieAuthError,
  IndieAuthExchangeService,
  IndieAuthModule,
  type WithIdentity,
} from 'nestjs-indieauth';
import { Strategy, type StrategyResult } from 'nestjs-indieauth/passport';
import { describe, expect, it, vi } from 'vitest';
import {
  AccountModule,
  BASE_URL,
  listen,
  PLATFORMS,
  startApp,
  startServer,
} from '../support/app.js';

@Controller('own')
class PassportRoutes {
  @UseGuards(AuthGuard('indieauth'))
  @Post('start')
  start() {}

  @UseGuards(AuthGuard('indieauth'))
  @Get('callback')
  callback(@Req() request: WithIdentity) {
    return request.user;
  }
}

describe('the injectable services', () => {
  it('are what a sign-in calls', async () => {
    const { server, alice } = await startServer();
    const { app, visitor } = await startApp();
    const discover = vi.spyOn(app.get(IndieAuthDiscoveryService), 'discover');
    const redeem = vi.spyOn(app.get(IndieAuthExchangeService), 'redeem');
    await visitor().signIn(server, alice.me);
    expect(discover.mock.calls).toEqual([[alice.me]]);
    expect(redeem.mock.calls).toEqual([
      [expect.objectContaining({ me: alice.me }), expect.any(String)],
    ]);
  });

  it('include IndieAuthService, through which the routes go', async () => {
    const { server, alice } = await startServer();
    const { service, visitor } = await startApp();
    const spies = (['begin', 'complete', 'signOut'] as const).map((name) =>
      vi.spyOn(service, name),
    );
    const browser = visitor();
    await browser.signIn(server, alice.me);
    await browser.post('/indieauth/logout');
    expect(spies.map((spy) => spy.mock.calls.length)).toEqual([1, 1, 1]);
  });

  it('can be overridden: discovery', async () => {
    const discover = () => Promise.reject(new IndieAuthError('no_server', 'overridden', 'hint'));
    const { visitor } = await startApp(
      {},
      {
        override: (builder) =>
          builder.overrideProvider(IndieAuthDiscoveryService).useValue({ discover }),
      },
    );
    expect((await visitor().post('/indieauth/start', { url: 'a.test' })).body.message).toBe(
      'overridden',
    );
  });

  it('can be overridden: exchange, whose claim is still confirmed', async () => {
    const { server, alice, bob } = await startServer();
    const stranger = (await startServer()).bob;
    const redeem = vi.fn();
    const { visitor } = await startApp(
      {},
      {
        override: (builder) =>
          builder.overrideProvider(IndieAuthExchangeService).useValue({ redeem }),
      },
    );
    const browser = visitor();
    redeem.mockResolvedValue({ me: stranger.me, profile: {} });
    expect((await browser.signIn(server, alice.me)).body.code).toBe('identity_unconfirmed');
    redeem.mockResolvedValue({ me: bob.me, profile: {} });
    await browser.signIn(server, alice.me);
    expect((await browser.get('/me')).body.me).toBe(bob.me);
  });
});

describe('forRootAsync', () => {
  it.each(['useFactory', 'useClass'])('takes its options from %s', async (kind) => {
    const { server, alice } = await startServer();
    const options = { baseUrl: BASE_URL, network: server.network };
    @Module({ providers: [{ provide: 'CONFIG', useValue: options }], exports: ['CONFIG'] })
    class ConfigModule {}
    class Factory {
      create = () => options;
    }
    const module = IndieAuthModule.forRootAsync({
      routes: { prefix: 'auth' },
      ...(kind === 'useClass'
        ? { useClass: Factory }
        : { imports: [ConfigModule], inject: ['CONFIG'], useFactory: async (config) => config }),
    });
    const browser = (await listen({ imports: [module, AccountModule] })).visitor('/auth/start');
    await browser.signIn(server, alice.me);
    expect((await browser.get('/me')).body.me).toBe(alice.me);
  });
});

describe('two apps in one process', () => {
  it.each(PLATFORMS)('keep their own settings and sessions on %s', async (platform) => {
    const { server, alice } = await startServer();
    const first = await startApp({ baseUrl: 'http://one.test' }, { platform });
    const second = await startApp({ baseUrl: 'http://two.test', allow: [] }, { platform });
    const browser = first.visitor();
    const callback = await browser.approve(server, alice.me);
    expect(callback.origin).toBe('http://one.test');
    expect((await browser.get(callback)).status).toBe(303);
    expect((await browser.clone(second.origin).get('/me')).status).toBe(401);
    expect((await second.visitor().signIn(server, alice.me)).body.code).toBe('not_allowed');
  });

  it("each get their own strategy from AuthGuard('indieauth')", async () => {
    const { server, alice } = await startServer();
    const apps = [];
    for (const baseUrl of ['http://one.test', 'http://two.test']) {
      const options = { baseUrl, controller: false, routes: { prefix: 'own' } };
      apps.push({ baseUrl, ...(await startApp(options, { controllers: [PassportRoutes] })) });
    }
    for (const { baseUrl, visitor } of apps) {
      const browser = visitor('/own/start');
      const callback = await browser.approve(server, alice.me);
      expect(callback.origin).toBe(baseUrl);
      expect((await browser.get(callback)).body.me).toBe(alice.me);
      expect((await browser.get('/me')).body.me).toBe(alice.me);
    }
  });
});

it("explains that AuthGuard('indieauth') needs Express", async () => {
  const { visitor } = await startApp({}, { platform: 'fastify', controllers: [PassportRoutes] });
  expect(await visitor().post('/own/start', { url: 'a.test' })).toMatchObject({
    status: 500,
    body: { code: 'invalid_config', message: expect.stringContaining('IndieAuthService') },
  });
});

it("runs the bare strategy through Nest's PassportStrategy mixin", async () => {
  const { server, alice } = await startServer();
  @Injectable()
  class OwnStrategy extends PassportStrategy(Strategy) {
    constructor() {
      super({
        clientId: BASE_URL,
        redirectUri: `${BASE_URL}/own/callback`,
        network: server.network,
        callbackPerServer: false,
      });
    }
    validate({ me, returnTo }: StrategyResult) {
      return { me, returnTo };
    }
  }
  const { visitor } = await listen({
    controllers: [PassportRoutes],
    providers: [OwnStrategy],
    configure: (app) => app.use(session({ secret: 's', resave: false, saveUninitialized: false })),
  });
  const browser = visitor('/own/start');
  const { body } = await browser.signIn(server, alice.me, { returnTo: '/next' });
  expect(body).toEqual({ me: alice.me, returnTo: '/next' });
  server.consent = 'deny';
  expect((await browser.signIn(server, alice.me)).status).toBe(401);
});

import type { ServerResponse } from 'node:http';
import { Catch, Controller, ForbiddenException, Get, Inject, Injectable } from '@nestjs/common';
import { Module, Post, Req, Scope, UnauthorizedException, UseGuards } from '@nestjs/common';
import type { ArgumentsHost, ExecutionContext, Type } from '@nestjs/common';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { MemoryStore, type Identity, type SignInContext } from 'nestjs-indieauth';
import { IndieAuthPassportGuard, IndieAuthPassportStrategy } from 'nestjs-indieauth/nest-passport';
import { Strategy } from 'nestjs-indieauth/passport';
import { describe, expect, it, vi } from 'vitest';
import { BASE_URL, listen, PLATFORMS, startApp, startServer } from '../support/app.js';
import type { AppSetUp } from '../support/app.js';
import { HTML } from '../support/visitor.js';

function routesWith(guard: Type | object, path = 'indieauth') {
  @Controller(path)
  @UseGuards(guard as Type)
  class Routes {
    @Post('start')
    start() {}

    @Get('callback')
    callback(@Req() { user, authInfo }: { user: unknown; authInfo: unknown }) {
      return { user, authInfo };
    }
  }
  return Routes;
}

@Injectable()
class OwnStrategy extends IndieAuthPassportStrategy {
  constructor(@Inject('VALIDATE') private readonly ask: (...args: unknown[]) => unknown) {
    super();
  }

  validate(identity: Identity, context: SignInContext) {
    return this.ask(identity, context);
  }
}

/** The app's routes and strategy are in a module that comes after ours. */
async function setUp({
  validate = undefined as unknown,
  guard = IndieAuthPassportGuard as Type | object,
  options = {} as Parameters<typeof startApp>[0],
  path = 'indieauth',
  ...rest
}: AppSetUp & Record<string, unknown> = {}) {
  const providers = validate ? [OwnStrategy, { provide: 'VALIDATE', useValue: validate }] : [];
  @Module({ controllers: [routesWith(guard as Type, path as string)], providers })
  class AuthModule {}
  const app = await startApp(
    { callbackPerServer: false, ...(options as object) },
    { ...rest, imports: [AuthModule] },
  );
  return { ...(await startServer()), ...app, browser: app.visitor() };
}

describe.each(PLATFORMS)('IndieAuthPassportGuard on %s', (platform) => {
  it("sets req.user to the identity when the app has no strategy, and opens the module's session", async () => {
    const { server, alice, browser } = await setUp({ platform });
    expect((await browser.signIn(server, alice.me, { returnTo: '/next' })).body).toEqual({
      user: expect.objectContaining({ id: expect.any(String), me: alice.me }),
      authInfo: { returnTo: '/next' },
    });
    expect((await browser.get('/me')).body.me).toBe(alice.me);
    const { body } = await browser.post('/indieauth/start', { url: alice.me, redirect: 'false' });
    expect(body.authorizationUrl).toContain(server.endpoints.authorization);
  });

  it("sets req.user to what validate returns, with a subclass's options", async () => {
    @Injectable()
    class Guard extends IndieAuthPassportGuard {
      override getAuthenticateOptions() {
        return { data: { invite: 7 } };
      }
    }
    const validate = vi.fn(({ profile }: Identity, { data }: SignInContext): unknown => ({
      name: profile.name,
      data,
    }));
    const { server, alice, browser } = await setUp({ platform, validate, guard: Guard });
    expect((await browser.signIn(server, alice.me)).body).toEqual({
      user: { name: 'Alice', data: { invite: 7 } },
      authInfo: { returnTo: '/', data: { invite: 7 } },
    });
    validate.mockResolvedValue([{ id: 1 }, { isNew: true }]);
    expect((await browser.signIn(server, alice.me)).body).toEqual({
      user: { id: 1 },
      authInfo: { isNew: true },
    });
  });

  it('keeps the status, code and hint of a failure, and gives a browser the form', async () => {
    const options = { text: { hints: { access_denied: 'Abgelehnt' } } };
    const { server, alice, browser } = await setUp({ platform, options });
    const typo = { url: 'ftp://alice', returnTo: '/next' };
    expect(await browser.post('/indieauth/start', typo)).toMatchObject({
      status: 400,
      body: { code: 'invalid_url', hint: expect.stringContaining('address') },
    });
    expect(await browser.post('/indieauth/start', typo, HTML)).toMatchObject({
      status: 400,
      text: expect.stringMatching(/value="ftp:\/\/alice".*value="\/next"/s),
    });
    server.consent = 'deny';
    expect(await browser.signIn(server, alice.me)).toMatchObject({
      status: 403,
      body: { code: 'access_denied', hint: 'Abgelehnt' },
    });
    expect(await browser.get(await browser.approve(server, alice.me), HTML)).toMatchObject({
      status: 403,
      text: expect.stringMatching(/<form.*Abgelehnt/s),
    });
  });

  it('works with the plain Strategy and no module', async () => {
    const { server, alice } = await startServer();
    @Injectable()
    class Plain extends PassportStrategy(Strategy) {
      constructor() {
        super({
          clientId: BASE_URL,
          redirectUri: `${BASE_URL}/indieauth/callback`,
          callbackPerServer: false,
          network: server.network,
          store: new MemoryStore(),
        });
      }
      validate({ me }: { me: string }) {
        return { me };
      }
    }
    const controllers = [routesWith(new IndieAuthPassportGuard())];
    const browser = (await listen({ platform, controllers, providers: [Plain] })).visitor();
    expect((await browser.signIn(server, alice.me)).body.user).toEqual({ me: alice.me });
    server.consent = 'deny';
    expect(await browser.signIn(server, alice.me)).toMatchObject({
      status: 403,
      body: { code: 'access_denied' },
    });
  });
});

describe('IndieAuthPassportStrategy', () => {
  it('leaves no session and no token when validate refuses', async () => {
    const validate = vi.fn();
    const store = new MemoryStore();
    const saveTokens = vi.spyOn(store, 'saveTokens');
    const options = { store, scope: ['create'], tokenKeys: ['k'.repeat(32)] };
    const { server, alice, browser } = await setUp({ validate, options });
    const refused = { status: 403, body: { code: 'not_allowed' } };
    for (const [verdict, answer] of [
      [() => undefined, refused],
      [() => null, refused],
      [() => false, refused],
      [() => Promise.reject(new ForbiddenException('Banned')), { body: { message: 'Banned' } }],
      [() => Promise.reject(new Error('bug')), { status: 500 }],
    ] as const) {
      validate.mockImplementation(verdict);
      expect(await browser.signIn(server, alice.me)).toMatchObject(answer);
      expect((await browser.get('/me')).status).toBe(401);
    }
    expect(saveTokens).not.toHaveBeenCalled();
  });

  it('is asked only about people whom `allow` lets in, and once for each callback', async () => {
    const validate = vi.fn(() => ({ id: 1 }));
    const allow = (me: string) => me.includes('alice');
    const { server, alice, bob, browser } = await setUp({ validate, options: { allow } });
    expect((await browser.signIn(server, bob.me)).body.code).toBe('not_allowed');
    const callback = await browser.approve(server, alice.me);
    expect((await browser.get(callback)).body.user).toEqual({ id: 1 });
    expect((await browser.get(callback)).body.code).toBe('state_mismatch');
    expect(validate).toHaveBeenCalledTimes(1);
  });

  it('serves only its own app, whichever strategy Passport was given last', async () => {
    const apps = [
      [await setUp({ validate: () => ({ id: 'first' }) }), 'first'],
      [await setUp(), expect.stringMatching(/^[\da-f-]{36}$/)],
      [await setUp({ validate: () => ({ id: 'last' }), platform: 'fastify' }), 'last'],
    ] as const;
    for (const [{ server, alice, browser }, id] of apps) {
      expect((await browser.signIn(server, alice.me)).body.user.id).toEqual(id);
    }
  });

  it('is warned of when servers would call back past it', async () => {
    const { logs } = await setUp({ validate: () => ({}), path: 'auth' });
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
      expect.stringMatching(/GET \/indieauth\/callback.*will not run.*`routes.callback`/),
    ]);
  });

  it('is warned of beside `handoff`, which needs the callback for itself', async () => {
    const { logs } = await setUp({ validate: () => ({}), options: { handoff: true } });
    expect(logs).toContainEqual(expect.stringMatching(/^warn `handoff` is on.*`redeemHandoff`/));
  });

  it("never leaves one server's own callback to the module, which would pass over it", async () => {
    const options = { callbackPerServer: true };
    const { browser, logs } = await setUp({ validate: () => null, options });
    const { server, alice } = await startServer({ preset: 'selfauth' });
    expect((await browser.signIn(server, alice.me)).status).toBe(404);
    expect(logs).toContainEqual(
      expect.stringMatching(/^warn No route serves GET \/indieauth\/callback\/:server,/),
    );
  });

  @Injectable()
  class Second extends IndieAuthPassportStrategy {
    validate() {}
  }
  it.each([
    ['there are two', [Second, OwnStrategy, { provide: 'VALIDATE', useValue: 1 }], /only one/],
    [
      'it depends on a request-scoped provider',
      [OwnStrategy, { provide: 'VALIDATE', scope: Scope.REQUEST, useFactory: () => 1 }],
      /request-scoped/,
    ],
  ])('stops the start-up when %s', async (_name, providers, fix) => {
    await expect(startApp({}, { providers }).then(() => {})).rejects.toThrow(fix);
  });

  it('names the module when that is missing', async () => {
    const controllers = [routesWith(IndieAuthPassportGuard)];
    const { visitor } = await listen({ controllers, providers: [Second] });
    expect(await visitor().post('/indieauth/start', { url: 'a.test' })).toMatchObject({
      status: 500,
      body: { message: expect.stringContaining('IndieAuthModule.forRoot') },
    });
  });
});

it("gives a browser our page beside an app's catch-all filter, and that filter the status", async () => {
  @Catch()
  class Filter {
    catch(error: { getStatus(): number; getResponse(): object }, host: ArgumentsHost) {
      host.getArgByIndex(1).status(error.getStatus()).send({ wrapped: error.getResponse() });
    }
  }
  const { browser } = await setUp({ configure: (app) => app.useGlobalFilters(new Filter()) });
  expect((await browser.post('/indieauth/start', { url: '' }, HTML)).text).toContain('<form');
  expect(await browser.post('/indieauth/start', { url: '' })).toMatchObject({
    status: 400,
    body: { wrapped: { code: 'invalid_url' } },
  });
});

describe("a bare AuthGuard('indieauth')", () => {
  const options = { controller: false };

  it('gives the reason of a typo or Deny, and runs validate', async () => {
    const guard = AuthGuard('indieauth');
    const { server, alice, browser } = await setUp({ guard, options, validate: () => ({ id: 1 }) });
    expect((await browser.signIn(server, alice.me)).body.user).toEqual({ id: 1 });
    expect(await browser.post('/indieauth/start', { url: 'ftp://a' })).toMatchObject({
      status: 400,
      body: { code: 'invalid_url' },
    });
    server.consent = 'deny';
    expect(await browser.get(await browser.approve(server, alice.me), HTML)).toMatchObject({
      status: 403,
      text: expect.stringContaining('<form'),
    });
  });

  it("leaves a failure to a subclass's handleRequest, as its info", async () => {
    class Guard extends AuthGuard('indieauth') {
      override handleRequest(error: unknown, _user: unknown, info: { code: string }): never {
        throw error ?? new UnauthorizedException(info.code);
      }
    }
    const { browser } = await setUp({ guard: new Guard(), options });
    expect(await browser.post('/indieauth/start', { url: 'ftp://a' })).toMatchObject({
      status: 401,
      body: { message: 'invalid_url' },
    });
  });

  it('takes no 401 that is thrown after the failure has been answered', async () => {
    const { ErrorFilter } = await import('../../src/nest/error.filter.js');
    const kinds: Type[] = Reflect.getMetadata('__filterCatchExceptions__', ErrorFilter);
    const { browser, app } = await setUp({ guard: AuthGuard('indieauth'), options });
    const takenLater = new Promise((resolve) => {
      app.getHttpServer().once('request', (_: unknown, response: ServerResponse) => {
        response.once('finish', () =>
          resolve(kinds.some((kind) => new UnauthorizedException() instanceof kind)),
        );
      });
    });
    expect((await browser.post('/indieauth/start', { url: 'ftp://a' })).status).toBe(400);
    expect(await takenLater).toBe(false);
  });

  it("leaves the app's other 401s to Nest, which a microservice relies on", async () => {
    const { ErrorFilter } = await import('../../src/nest/error.filter.js');
    const caught = vi.spyOn(ErrorFilter.prototype, 'catch');
    const canActivate = (_context: ExecutionContext) => Promise.reject(new UnauthorizedException());
    const { browser } = await setUp({ guard: { canActivate }, options });
    expect((await browser.get('/indieauth/callback')).status).toBe(401);
    expect(caught).not.toHaveBeenCalled();
  });
});

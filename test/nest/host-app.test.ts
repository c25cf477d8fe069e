import { setImmediate as nextTurn } from 'node:timers/promises';
import { Catch, Controller, Get, Module, Scope } from '@nestjs/common';
import type { ArgumentsHost, INestApplication, MiddlewareConsumer, Type } from '@nestjs/common';
import { APP_FILTER, NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { IndieAuthError, IndieAuthModule, IndieAuthService } from 'nestjs-indieauth';
import { describe, expect, it } from 'vitest';
import { BASE_URL, listen, PLATFORMS, startApp, startServer } from '../support/app.js';
import { HTML } from '../support/visitor.js';

const failure = new IndieAuthError('store_unavailable', 'message', 'hint');

@Controller()
class Failing {
  @Get('fail')
  fail() {
    throw failure;
  }
}

function filterOf(...types: Type[]) {
  @Catch(...types)
  class Filter {
    catch(error: { getStatus?(): number }, host: ArgumentsHost) {
      const response = host.switchToHttp().getResponse();
      response.status(error.getStatus?.() ?? 418).send({ own: true });
    }
  }
  return { provide: APP_FILTER, useClass: Filter };
}

describe.each(PLATFORMS)('an uncaught IndieAuthError on %s', (platform) => {
  it("goes to the app's own filter for it", async () => {
    const setUp = { platform, controllers: [Failing], providers: [filterOf(IndieAuthError)] };
    expect((await (await startApp({}, setUp)).visitor().get('/fail')).status).toBe(418);
  });

  it('keeps its status beside a catch-all filter, as the guard keeps its redirect', async () => {
    const setUp = { platform, controllers: [Failing], providers: [filterOf()] };
    const browser = (await startApp({}, setUp)).visitor();
    expect(await browser.get('/fail')).toMatchObject({ status: 503, body: failure.toJSON() });
    expect(await browser.get('/me', HTML)).toMatchObject({
      status: 302,
      location: '/indieauth/login?returnTo=%2Fme',
    });
  });

  it('goes to a catch-all filter in useGlobalFilters', async () => {
    const configure = (app: INestApplication) => app.useGlobalFilters(new (filterOf().useClass)());
    const { visitor } = await startApp({}, { platform, controllers: [Failing], configure });
    expect((await visitor().get('/fail')).status).toBe(418);
  });

  it('is answered when middleware throws it', async () => {
    @Module({})
    class WithMiddleware {
      configure(consumer: MiddlewareConsumer) {
        consumer.apply(() => Promise.reject(failure)).forRoutes('me');
      }
    }
    const { visitor } = await startApp({}, { platform, imports: [WithMiddleware] });
    expect(await visitor().get('/me')).toMatchObject({ status: 503, body: failure.toJSON() });
  });
});

describe('Fastify', () => {
  it('sends each answer once, although an onSend hook takes its time', async () => {
    const { server, alice } = await startServer();
    const sent: string[] = [];
    const configure = (app: INestApplication) =>
      (app as NestFastifyApplication)
        .getHttpAdapter()
        .getInstance()
        .addHook('onSend', async (request) => {
          sent.push(request.routeOptions.url!.replace('/indieauth/', ''));
          await nextTurn();
        });
    const browser = (await startApp({}, { platform: 'fastify', configure })).visitor();
    await browser.get('/indieauth/login');
    await browser.get('/indieauth/client');
    await browser.post('/indieauth/start');
    await browser.signIn(server, alice.me);
    await browser.post('/indieauth/logout');
    expect(sent).toEqual(['login', 'client', 'start', 'start', 'callback', 'logout']);
  });

  it('signs in through inject', async () => {
    const { server, alice } = await startServer();
    const app = (await startApp({}, { platform: 'fastify' })).app as NestFastifyApplication;
    const cookiesOf = ({ cookies }: { cookies: { name: string; value: string }[] }) =>
      Object.fromEntries(cookies.map(({ name, value }) => [name, value]));
    const body = { url: alice.me };
    const started = await app.inject({ method: 'POST', url: '/indieauth/start', body });
    const { pathname, search } = await server.authorize(started.headers.location!);
    const done = await app.inject({ url: pathname + search, cookies: cookiesOf(started) });
    expect((await app.inject({ url: '/me', cookies: cookiesOf(done) })).json().me).toBe(alice.me);
  });
});

describe('the module', () => {
  it('refuses a second set of options, which guards would pass over', async () => {
    @Module({ imports: [IndieAuthModule.forRoot({ baseUrl: BASE_URL, allow: [] })] })
    class Feature {}
    await expect(startApp({}, { imports: [Feature] }).then(() => {})).rejects.toThrow(/once/);
  });

  it('may be imported again, bare or with the same result of forRoot', async () => {
    const module = IndieAuthModule.forRoot({ baseUrl: BASE_URL });
    @Module({ imports: [module, IndieAuthModule] })
    class Feature {}
    const { visitor } = await listen({ imports: [module, Feature] });
    expect((await visitor().get('/indieauth/login')).status).toBe(200);
  });

  it('refuses request-scoped options, which would reset its rate limit each time', async () => {
    const provider = { provide: 'URL', scope: Scope.REQUEST, useFactory: () => BASE_URL };
    @Module({ providers: [provider], exports: ['URL'] })
    class Tenant {}
    const module = IndieAuthModule.forRootAsync({
      imports: [Tenant],
      inject: ['URL'],
      useFactory: (baseUrl: string) => ({ baseUrl }),
    });
    await expect(listen({ imports: [module] }).then(() => {})).rejects.toThrow(/request-scoped/);
  });

  it.each(['forRoot', 'forRootAsync'])('heeds the methods of a class in %s', async (method) => {
    const { server, alice, bob } = await startServer();
    class Options {
      readonly #banned = [alice.me, bob.me];
      readonly baseUrl = BASE_URL;
      readonly network = server.network;
      allow(me: string) {
        return me !== this.#banned[0];
      }
      onSignIn({ me }: { me: string }) {
        return me !== this.#banned[1];
      }
    }
    const module =
      method === 'forRoot'
        ? IndieAuthModule.forRoot(new Options())
        : IndieAuthModule.forRootAsync({ useFactory: () => new Options() });
    const { visitor } = await listen({ imports: [module] });
    for (const { me } of [alice, bob])
      expect((await visitor().signIn(server, me)).status).toBe(403);
  });

  it('serves an app with no HTTP adapter', async () => {
    @Module({ imports: [IndieAuthModule.forRoot({ baseUrl: BASE_URL })] })
    class Worker {}
    const app = await NestFactory.createApplicationContext(Worker, { logger: false });
    expect(await app.get(IndieAuthService).findIdentity('https://alice.example/')).toBeUndefined();
    await app.close();
  });
});

import { All, Controller, Get, Module, Post, VersioningType } from '@nestjs/common';
import type { INestApplication, Type } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { IndieAuthModule } from 'nestjs-indieauth';
import { describe, expect, it } from 'vitest';
import { BASE_URL, PLATFORMS, startApp, startServer } from '../support/app.js';
import { HTML } from '../support/visitor.js';

const warningsIn = ({ logs }: { logs: string[] }) => logs.filter((line) => line.startsWith('warn'));
const ON = { callbackPerServer: true };

/** A controller with a method for each of these routes. */
function serving(...routes: MethodDecorator[]): Type {
  @Controller()
  class Pages {}
  for (const [index, route] of routes.entries()) {
    const descriptor = { value: () => 'own' };
    Object.defineProperty(Pages.prototype, `page${index}`, descriptor);
    route(Pages.prototype, `page${index}`, descriptor);
  }
  return Pages;
}

describe('callbackPerServer', () => {
  const clientId = 'https://elsewhere.test/';
  it.each([
    [{}, [/`callbackPerServer` is not set.*\/indieauth\/callback\/:server/]],
    [{ clientId }, [/is not set/]],
    [{ callbackPerServer: false, clientId }, []],
    [{ ...ON, clientId: `${BASE_URL}/` }, []],
    [{ ...ON, clientId }, [/`clientId` is at https:\/\/elsewhere.test.*at http:\/\/app.test/]],
  ])('with %j warns of %s', async (options, expected) => {
    expect(warningsIn(await startApp(options))).toEqual(
      expected.map((line) => expect.stringMatching(line)),
    );
  });
});

describe.each(PLATFORMS)('on %s', (platform) => {
  const imports = [RouterModule.register([{ path: 'auth', module: IndieAuthModule }])];
  const everything = (app: INestApplication) =>
    app
      .setGlobalPrefix('api', { exclude: ['me'] })
      .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });

  it.each([
    ['alone', BASE_URL, undefined, '/auth', '/me'],
    ['that baseUrl names too', `${BASE_URL}/auth`, undefined, '/auth', '/me'],
    ['with a global prefix and URI versioning', BASE_URL, everything, '/api/auth', '/v1/me'],
  ])("follows RouterModule's path, %s", async (_name, baseUrl, configure, prefix, me) => {
    const { server, alice } = await startServer({ preset: 'selfauth' });
    const app = await startApp({ ...ON, baseUrl }, { platform, imports, configure });
    const start = `${prefix}/indieauth/start`;
    const browser = app.visitor(start);
    const { location } = await browser.get(me, HTML);
    expect(location).toBe(`${prefix}/indieauth/login?returnTo=${encodeURIComponent(me)}`);
    expect((await browser.get(location)).text).toContain(`action="${start}"`);
    expect((await browser.get(start)).location).toBe(`${prefix}/indieauth/login`);
    await browser.signIn(server, alice.me);
    expect((await browser.get(me)).body.me).toBe(alice.me);
    expect(warningsIn(app)).toEqual([]);
  });

  const own = [Post('indieauth/start'), Get('indieauth/callback'), Get('indieauth/client')];
  const versioned = (app: INestApplication) =>
    app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
  it.each([
    ['serves them all', [...own, Get('indieauth/callback/:server')], undefined, undefined],
    ['lacks one', own, undefined, 'GET /indieauth/callback/:server,'],
    ['has a version', own, versioned, 'POST /indieauth/start, GET /indieauth/callback,'],
  ])("names the paths that are missing when the app's controller %s", async (...row) => {
    const [, routes, configure, missing] = row;
    const controllers = [serving(...routes)];
    const setUp = { platform, imports, controllers, configure };
    expect(warningsIn(await startApp({ ...ON, controller: false }, setUp))).toEqual(
      missing ? [expect.stringContaining(`No route serves ${missing}`)] : [],
    );
  });

  it('names the cause of a body that it cannot read', async () => {
    const browser = (await startApp({}, { platform })).visitor();
    const multipart =
      '--b\r\nContent-Disposition: form-data; name="url"\r\n\r\na.test\r\n--b--\r\n';
    for (const [type, body] of [
      ['multipart/form-data; boundary=b', multipart],
      ['text/plain', 'url=a.test'],
    ] as const) {
      expect(await browser.post('/indieauth/start', body, { 'content-type': type })).toMatchObject({
        status: 400,
        body: { code: 'invalid_url', message: expect.stringContaining(type.split(';')[0]!) },
      });
    }
    const json = { 'content-type': 'application/json' };
    expect((await browser.post('/indieauth/start', '{}', json)).body.hint).toContain('empty');
    expect((await browser.post('/indieauth/start', '{', json)).body.statusCode).toBe(400);
  });

  it('names `bodyParser: false`', async () => {
    const app = await startApp(ON, { platform, bodyParser: false });
    const cause = expect.stringContaining('`bodyParser: false`');
    expect(warningsIn(app)).toEqual(platform === 'fastify' ? [cause] : []);
    expect(await app.visitor().post('/indieauth/start', { url: 'a.test' })).toMatchObject({
      status: 500,
      body: { code: 'invalid_config', message: cause },
    });
  });
});

describe("a route of the app's that matches ours", () => {
  it.each([
    [Get('{*rest}'), 'GET /{*rest}', '/indieauth/login, /indieauth/client, /indieauth/callback,'],
    [Get(':user/:post'), 'GET /:user/:post', '/indieauth/login'],
    [Get(':a/:b/:c'), 'GET /:a/:b/:c', '/indieauth/callback/:server.'],
    [All(':user/start'), 'POST /:user/start', '/indieauth/start.'],
  ])('is named in a warning on Express (%#)', async (route, name, paths) => {
    const [warning, ...others] = warningsIn(await startApp(ON, { controllers: [serving(route)] }));
    expect(warning).toContain(`route ${name} comes first`);
    expect(warning).toContain(`requests for ${paths}`);
    expect(others).toEqual([]);
  });

  @Module({ controllers: [serving(Get('{*rest}'))] })
  class Later {}
  it.each([
    ['in the module that the warning asks for', { imports: [Later] }],
    ['on Fastify', { platform: 'fastify' as const, controllers: [serving(Get(':user/:post'))] }],
  ])('takes nothing %s', async (_name, setUp) => {
    const app = await startApp(ON, setUp);
    expect((await app.visitor().get('/indieauth/login')).text).toContain('<form');
    expect(warningsIn(app)).toEqual([]);
  });

  it('replaces ours without a warning if it has the very path', async () => {
    const app = await startApp(ON, { controllers: [serving(Get('indieauth/login'))] });
    expect((await app.visitor().get('/indieauth/login')).text).toBe('own');
    expect(warningsIn(app)).toEqual([]);
  });
});

it('sees a second forRoot where Nest tells modules apart by a hash, as Nest 10 does', async () => {
  const imports = [[], undefined].map((allow) =>
    IndieAuthModule.forRoot({ baseUrl: BASE_URL, allow }),
  );
  const hashing = { moduleIdGeneratorAlgorithm: 'deep-hash' } as const;
  const module = await Test.createTestingModule({ imports }, hashing).compile();
  await expect(module.init().then(() => {})).rejects.toThrow(/once/);
});

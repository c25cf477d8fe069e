import type { ServerResponse } from 'node:http';
import { ApolloServerPluginCacheControlDisabled } from '@apollo/server/plugin/disabled';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Get, Header, Res, UseGuards, type INestApplication } from '@nestjs/common';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { AllowOnly, IndieAuthGuard, Public, RequireToken } from 'nestjs-indieauth';
import type { HttpRequest } from 'nestjs-indieauth';
import { describe, expect, it } from 'vitest';
import { PLATFORMS, startApp, startServer } from '../support/app.js';
import { connect } from '../support/socket.js';
import { HTML, type Visitor } from '../support/visitor.js';

@UseGuards(IndieAuthGuard)
@Controller()
class Pages {
  @Get('early')
  early() {}

  @Header('Cache-Control', 'max-age=1')
  @Get('decorated')
  decorated() {}

  @Get('raw')
  raw(@Res({ passthrough: true }) reply: ServerResponse & { raw?: ServerResponse }) {
    (reply.raw ?? reply).setHeader('cache-control', 'max-age=2');
  }

  @Public()
  @Get('public')
  open() {}

  @AllowOnly('admin.test')
  @Get('admin')
  admin() {}

  @RequireToken()
  @Get('token')
  token() {}
}

async function setUp(options = {}, rest = {}) {
  const { server, alice } = await startServer();
  const resourceServer = { me: alice.me, introspectionEndpoint: server.endpoints.introspection };
  const app = await startApp({ resourceServer, ...options }, { controllers: [Pages], ...rest });
  const [member, stranger] = [app.visitor(), app.visitor()];
  await member.signIn(server, alice.me);
  const bearer = { authorization: `Bearer ${server.issueToken(alice, ['read'])}` };
  return { ...app, member, stranger, bearer };
}

async function caching(browser: Visitor, path: string, headers = {}) {
  const answer = await browser.get(path, headers);
  return [answer.status, answer.headers['cache-control']];
}

describe('Cache-Control', () => {
  it.each(PLATFORMS)(
    'is private behind the guards on %s, or what the app sets',
    async (platform) => {
      const configure = (app: INestApplication) =>
        app.use('/early', (_request: unknown, response: ServerResponse, next: () => void) => {
          response.setHeader('cache-control', 'no-store');
          next();
        });
      const { member, stranger, bearer } = await setUp({}, { platform, configure });
      for (const [browser, path, headers, ...expected] of [
        [member, '/me', {}, 200, 'private'],
        [stranger, '/me', {}, 401, 'private'],
        [stranger, '/me', HTML, 302, 'no-store'],
        [member, '/admin', {}, 403, 'private'],
        [member, '/early', {}, 200, 'no-store'],
        [stranger, '/early', {}, 401, 'no-store'],
        [member, '/decorated', {}, 200, 'max-age=1'],
        [stranger, '/decorated', {}, 401, 'private'],
        [member, '/raw', {}, 200, 'max-age=2'],
        [member, '/public', {}, 200, 'private'],
        [stranger, '/public', {}, 200, undefined],
        [stranger, '/token', bearer, 200, 'private'],
        [stranger, '/token', {}, 401, 'private'],
      ] as const) {
        expect([path, await caching(browser, path, headers)]).toEqual([path, expected]);
      }
    },
  );

  it.each([
    ['private', [ApolloServerPluginCacheControlDisabled()]],
    ['no-store', []],
  ])('is %s for a guarded GraphQL query', async (expected, plugins) => {
    @Resolver()
    class Queries {
      @UseGuards(IndieAuthGuard)
      @Query('secret')
      secret() {}
    }
    const typeDefs = 'type Query { secret: String }';
    const imports = [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, plugins })];
    const { member, stranger } = await setUp({}, { imports, providers: [Queries] });
    for (const browser of [member, stranger]) {
      const json = { 'content-type': 'application/json' };
      expect(await caching(browser, '/graphql?query={secret}', json)).toEqual([200, expected]);
    }
  });
});

describe("`text.hints` in the guards' JSON", () => {
  const hints = { not_signed_in: 'Melde dich an.', not_allowed: 'Kein Zutritt.' };

  @WebSocketGateway()
  class Gateway {
    @UseGuards(IndieAuthGuard)
    @SubscribeMessage('hello')
    hello() {}
  }

  it.each([
    ['an object', { hints }],
    ['a function', async ({ headers }: HttpRequest) => (headers.host ? { hints } : {})],
  ])('come from %s', async (_name, text) => {
    const { member, stranger, origin } = await setUp({ text }, { providers: [Gateway] });
    const signIn = { code: 'not_signed_in', hint: hints.not_signed_in };
    expect(await stranger.get('/me')).toMatchObject({ status: 401, body: signIn });
    expect((await member.get('/admin')).body.hint).toBe(hints.not_allowed);
    expect((await member.get('/token')).body).toMatchObject({ ...signIn, error: 'unauthorized' });
    expect(await (await connect(origin, {}))('hello')).toMatchObject(signIn);
  });

  it('stay English when the function fails', async () => {
    const { visitor } = await startApp({ text: () => Promise.reject(new Error('bug')) });
    expect(await visitor().get('/me')).toMatchObject({
      status: 401,
      body: { hint: expect.stringContaining('Sign in at') },
    });
  });
});

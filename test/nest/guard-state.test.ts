import { Controller, Get, Post, Req, UseGuards, type ExecutionContext } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import {
  CurrentIdentity,
  IndieAuthGuard,
  IndieAuthTokenGuard,
  MemoryStore,
  Public,
  RequireToken,
  type HttpRequest,
  type Identity,
} from 'nestjs-indieauth';
import { describe, expect, it } from 'vitest';
import { startApp, startServer } from '../support/app.js';

/** Another strategy's guard, which names its own user. */
const naming = (user: object) => ({
  canActivate(context: ExecutionContext) {
    context.switchToHttp().getRequest().user = user;
    return true;
  },
});

function contextOf(type: string, args: unknown[], handler = () => {}) {
  const context = new ExecutionContextHost(args, class Handlers {}, handler);
  context.setType(type);
  return context;
}

it('lets nobody in when `allow` crashes', async () => {
  const { server, alice } = await startServer();
  let allow = async () => true;
  const browser = (await startApp({ allow: () => allow() })).visitor();
  await browser.signIn(server, alice.me);
  allow = () => Promise.reject(new Error('bug'));
  expect((await browser.get('/me')).status).toBe(500);
});

it("puts the session's identity in place of another strategy's user", async () => {
  @Controller()
  class Pages {
    @UseGuards(naming({ me: 'https://mallory.example/' }), IndieAuthGuard)
    @Get()
    index(@Req() request: HttpRequest) {
      return request.user;
    }
  }
  const { server, alice } = await startServer();
  const browser = (await startApp({}, { controllers: [Pages] })).visitor();
  expect((await browser.get('/')).status).toBe(401);
  await browser.signIn(server, alice.me);
  expect((await browser.get('/')).body.me).toBe(alice.me);
});

describe("when an app's guard changes the user between two of ours", () => {
  const [ALICE, BOB] = ['https://alice.example/', 'https://bob.example/'];

  it.each([
    ['somebody who is not allowed', BOB],
    ['somebody unknown', 'https://carol.example/'],
  ])('a public route has no identity for %s', async (_name, me) => {
    @Controller()
    class Pages {
      @Public()
      @UseGuards(naming({ me: ALICE }), IndieAuthGuard, naming({ me }), IndieAuthGuard)
      @Get()
      index(@CurrentIdentity() identity?: Identity) {
        return { me: identity?.me ?? null };
      }
    }
    const store = new MemoryStore();
    for (const one of [ALICE, BOB]) await store.saveIdentity(one, {});
    const options = { store, session: false as const, allow: [ALICE] };
    const { visitor } = await startApp(options, { controllers: [Pages] });
    expect((await visitor().get('/')).body).toEqual({ me: null });
  });
});

describe('a request that opened a WebSocket', () => {
  it('stops counting once its session has ended', async () => {
    const { server, alice } = await startServer();
    const { app, service, visitor } = await startApp();
    const browser = visitor();
    await browser.signIn(server, alice.me);
    const req = { headers: { cookie: browser.cookie, upgrade: 'websocket' } };
    const ask = async () =>
      app.get(IndieAuthGuard).canActivate(contextOf('graphql', [0, 0, { req }]));
    expect(await ask()).toBe(true);
    await service.signOutEverywhere(alice);
    await expect(ask()).rejects.toMatchObject({ status: 401 });
  });

  it('is refused from a foreign origin', async () => {
    const { server, alice } = await startServer();
    const { app, visitor } = await startApp();
    const browser = visitor();
    await browser.signIn(server, alice.me);
    const req = {
      headers: { cookie: browser.cookie, upgrade: 'websocket', origin: 'http://evil.app.test' },
    };
    const ask = async () =>
      app.get(IndieAuthGuard).canActivate(contextOf('graphql', [0, 0, { req }]));
    await expect(ask()).rejects.toMatchObject({ status: 403 });
  });

  it('has its token verified for each message', async () => {
    const { server, alice } = await startServer();
    const resourceServer = { me: alice.me, introspectionEndpoint: server.endpoints.introspection };
    const guard = (await startApp({ resourceServer })).app.get(IndieAuthTokenGuard);
    const authorization = `Bearer ${server.issueToken(alice, ['read'])}`;
    const req = { headers: { authorization, upgrade: 'websocket' } };
    for (const _ of [1, 2]) await guard.canActivate(contextOf('graphql', [0, 0, { req }]));
    expect(server.requests).toHaveLength(2);
  });
});

it.each(['ws', 'rpc'])('refuses a %s message, even one that looks signed in', async (type) => {
  const { server, alice } = await startServer();
  const { app, visitor } = await startApp();
  const browser = visitor();
  await browser.signIn(server, alice.me);
  const req = { headers: { cookie: browser.cookie } };
  const ask = async () => app.get(IndieAuthGuard).canActivate(contextOf(type, [req, req, { req }]));
  await expect(ask()).rejects.toThrow('nobody is signed in');
});

it('takes a token from no body but the form of a POST', async () => {
  @RequireToken()
  @Controller()
  class Micropub {
    @Get()
    query() {}

    @Post()
    create() {}
  }
  const { server, alice } = await startServer();
  const resourceServer = { me: alice.me, introspectionEndpoint: server.endpoints.introspection };
  const client = (await startApp({ resourceServer }, { controllers: [Micropub] })).visitor();
  const fields = { access_token: server.issueToken(alice, ['create']) };
  const form = new URLSearchParams(fields).toString();
  const asForm = {
    'content-type': 'application/x-www-form-urlencoded',
    'content-length': String(form.length),
  };
  const asJson = { 'content-type': 'application/json' };
  expect((await client.request('POST', '/', asForm, form)).status).toBe(201);
  expect((await client.request('GET', '/', asForm, form)).status).toBe(401);
  expect((await client.post('/', JSON.stringify(fields), asJson)).status).toBe(401);
});

it.each(['create media', 'a"b', ''])('refuses the scope %j as the class is defined', (scope) => {
  expect(() => RequireToken(scope)).toThrow(/@RequireToken.*single words/);
});

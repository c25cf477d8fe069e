import { createRequire } from 'node:module';
import multipart from '@fastify/multipart';
import { Controller, Get, Post, type INestApplication } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import {
  CurrentToken,
  IndieAuthGuard,
  IndieAuthTokenGuard,
  Public,
  RequireToken,
  type TokenInfo,
} from 'nestjs-indieauth';
import { describe, expect, it, vi } from 'vitest';
import { Network } from '../../src/network/index.js';
import { PLATFORMS, startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';
import { race } from '../support/gate.js';
import { json, reply, useSites } from '../support/sites.js';

const sites = await useSites();

@RequireToken()
@Controller('micropub')
class Micropub {
  @Get()
  query(@CurrentToken() token: TokenInfo) {
    return token;
  }

  @RequireToken('create', 'media')
  @Post()
  create() {}

  @Public()
  @Get('public')
  notOpened() {}
}

const setUp = {
  controllers: [Micropub],
  providers: [{ provide: APP_GUARD, useClass: IndieAuthGuard }],
};
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const refusal = (status: number, challenge: string) => ({
  status,
  headers: { 'www-authenticate': challenge },
});

describe.each(PLATFORMS)('@RequireToken on %s', (platform) => {
  describe.each([
    ['standard', 'introspectionEndpoint', 'introspection'],
    ['wordpress', 'introspectionEndpoint', 'introspection'],
    ['indiekit', 'introspectionEndpoint', 'introspection'],
    ['wordpress', 'tokenEndpoint', 'token'],
    ['indieauth.com', 'tokenEndpoint', 'token'],
    ['known', 'tokenEndpoint', 'token'],
  ] as const)('with %s by its %s', (preset, option, endpoint) => {
    it('answers as RFC 6750 says', async () => {
      const { server, alice, bob } = await startServer({ preset });
      const resourceServer = { me: alice.me, [option]: server.endpoints[endpoint] };
      const client = (await startApp({ resourceServer }, { platform, ...setUp })).visitor();
      const full = server.issueToken(alice, ['create', 'media']);
      const post = (headers = {}, form = {}) => client.post('/micropub', form, headers);

      expect((await client.get('/micropub', bearer(full))).body).toMatchObject({
        me: alice.me,
        scope: ['create', 'media'],
      });
      expect((await post({ authorization: `bearer  ${full}` })).status).toBe(201);
      expect((await post({}, { access_token: full })).status).toBe(201);
      expect(await post()).toMatchObject(refusal(401, 'Bearer'));
      expect(await post({ authorization: 'Basic YTpi' })).toMatchObject(refusal(401, 'Bearer'));
      expect(await client.get(`/micropub?access_token=${full}`)).toMatchObject(
        refusal(401, 'Bearer'),
      );
      expect(await client.get('/micropub/public')).toMatchObject(refusal(401, 'Bearer'));
      expect(await post(bearer('made-up'))).toMatchObject(
        refusal(401, 'Bearer error="invalid_token"'),
      );
      for (const malformed of [post(bearer('a b')), post(bearer(full), { access_token: full })]) {
        expect(await malformed).toMatchObject(refusal(400, 'Bearer error="invalid_request"'));
      }
      expect(await post(bearer(server.issueToken(alice, ['create'])))).toMatchObject({
        ...refusal(403, 'Bearer error="insufficient_scope", scope="create media"'),
        body: { error: 'insufficient_scope' },
      });
      expect(await post(bearer(server.issueToken(bob, ['create', 'media'])))).toMatchObject({
        status: 403,
        body: { code: 'not_allowed' },
      });
    });
  });
});

describe('@RequireToken', () => {
  const me = 'https://alice.example/';
  const ENDPOINT = 'https://auth.test/introspect';
  const BASIC = { introspectionBasic: { username: 'app.example', password: 'pä:ss word' } };
  const ENCODED = 'YXBwLmV4YW1wbGU6cMOkOnNzIHdvcmQ=';
  async function client(credential = {}) {
    const resourceServer = { me, introspectionEndpoint: sites.url(ENDPOINT), ...credential };
    const { visitor, logs } = await startApp({ resourceServer, network: sites.network }, setUp);
    return { logs, ask: (path = '') => visitor().get(`/micropub${path}`, bearer('s3cret-token')) };
  }

  it.each([
    [true, 200],
    ['true', 200],
    [false, 401],
    ['false', 401],
    [1, 401],
    ['TRUE', 401],
    [undefined, 401],
  ])('takes active: %j for a %i', async (active, status) => {
    sites.serve(ENDPOINT, json({ active, me }));
    expect((await (await client()).ask()).status).toBe(status);
  });

  it('answers 503 when the server cannot say, so that clients keep their token', async () => {
    sites.serve(ENDPOINT, reply(500, 'failed on s3cret-token'));
    const { ask, logs } = await client();
    const answer = await ask();
    expect(answer.status).toBe(503);
    expect(answer.text + logs.join()).not.toContain('s3cret-token');
  });

  it.each([[[2]], [[2, 3, 4]]])(
    'admits no made-up token when requests %j to a server that describes its caller fail',
    async (failing) => {
      let count = 0;
      sites.serve(ENDPOINT, (response, request) => {
        const active = request.headers.authorization === 'Bearer own';
        const answer = failing.includes(++count) ? reply(404) : json({ active, me });
        return answer(response, request);
      });
      const { ask } = await client({ introspectionToken: 'own' });
      for (const _ of [1, 2, 3]) expect((await ask('')).status).toBe(401);
    },
  );

  it.each([400, 401, 403, 404])('admits a good token where unknown ones get %i', async (status) => {
    sites.serve(ENDPOINT, (response, request) => {
      const known = request.form.token === 's3cret-token';
      return (known ? json({ active: true, me }) : json({}, status))(response, request);
    });
    expect((await (await client({ introspectionToken: 'own' })).ask()).status).toBe(200);
  });

  it("does not blame the token when the app's own credential is refused", async () => {
    sites.serve(ENDPOINT, json({ error: 'invalid_token' }, 401));
    expect((await (await client({ introspectionToken: 'own' })).ask()).status).toBe(503);
    expect(sites.posts).toMatchObject([
      { headers: bearer('own'), form: { token: 's3cret-token' } },
    ]);
  });

  it('sends `introspectionBasic`', async () => {
    sites.serve(ENDPOINT, json({ active: true, me }));
    expect((await (await client(BASIC)).ask()).status).toBe(200);
    expect(sites.posts).toMatchObject([
      { headers: { authorization: `Basic ${ENCODED}` }, form: { token: 's3cret-token' } },
    ]);
  });

  it.each([
    [{}, 'Basic realm="IndieAuth"', /set .*`introspectionBasic`/],
    [{ introspectionToken: 'own' }, 'Basic', /set .*`introspectionBasic`/],
    [{ introspectionToken: 'own' }, 'Bearer', /correct `introspectionToken`/],
    [BASIC, 'Basic', /correct `introspectionBasic`/],
  ])("with %j, logs a 401 for %s as the app's fault", async (credential, challenge, fix) => {
    const echo = credential === BASIC ? `${ENCODED} pä:ss word` : '';
    const body = { error: 'unauthorized', error_description: echo };
    sites.serve(ENDPOINT, json(body, 401, { 'www-authenticate': challenge }));
    const { ask, logs } = await client(credential);
    const answer = await ask();
    expect(answer.status).toBe(503);
    expect(logs.filter((line) => line.startsWith('error invalid_config'))).toEqual([
      expect.stringMatching(fix),
    ]);
    expect(answer.text + logs.join()).not.toMatch(/YXBw|ss word/);
  });

  it.each([
    ['introspectionBasic', { introspectionBasic: 'a:b' }],
    ['introspectionBasic', { ...BASIC, introspectionToken: 'own' }],
    ['introspectionBasic', { ...BASIC, introspectionEndpoint: undefined, tokenEndpoint: ENDPOINT }],
    ['introspectionBasic.user', { introspectionBasic: { user: 'a', password: 'b' } }],
    [
      'introspectionBasic.username',
      { introspectionBasic: { username: 'https://a', password: 'b' } },
    ],
    ['introspectionBasic.password', { introspectionBasic: { username: 'a' } }],
    ['introspectionBasic.password', { introspectionBasic: { username: 'a', password: 'b\n' } }],
  ])('does not start, and names %s, with %j', async (name, options) => {
    await expect(client(options)).rejects.toThrow(`\`resourceServer.${name}\``);
  });

  it('answers 401 for a 404, and logs that status in case the endpoint is mistyped', async () => {
    const { ask, logs } = await client();
    expect(await ask()).toMatchObject(refusal(401, 'Bearer error="invalid_token"'));
    expect(logs).toContainEqual(expect.stringMatching(/^warn invalid_token.*404 Not Found/));
  });

  it('logs only so many made-up tokens a minute, and then says how many it left out', async () => {
    sites.serve(ENDPOINT, json({ active: false }));
    const { ask, logs } = await client();
    const lines = () => logs.filter((line) => line.includes('invalid_token'));
    travel(0);
    const statuses = await race(65, async () => (await ask()).status);
    expect([new Set(statuses), lines().length]).toEqual([new Set([401]), 60]);
    travel(60_000);
    await ask();
    expect(lines().slice(60)).toEqual([expect.stringContaining('5 earlier ones')]);
  });

  it("checks a token within its sender's share, by the key of `rateLimit`", async () => {
    const share = vi.spyOn(Network.prototype, 'share');
    const { visitor } = await startApp(
      {
        resourceServer: { me, introspectionEndpoint: sites.url(ENDPOINT) },
        network: sites.network,
        rateLimit: { key: ({ headers }) => String(headers.from) },
      },
      setUp,
    );
    for (const from of ['a', 'a', 'b']) await visitor().get('/micropub', { ...bearer('t'), from });
    const [first, second, third] = share.mock.calls.map(([lane, key]) => `${lane} ${key}`);
    share.mockRestore();
    expect(first).toMatch(/^token-check /);
    expect([second === first, third === first]).toEqual([true, false]);
  });

  it('asks only the configured server', async () => {
    sites.serve(ENDPOINT, json({ active: false }));
    const elsewhere = sites.url('https://mallory.test/');
    await (await client()).ask(`?me=${elsewhere}&iss=${elsewhere}&token_endpoint=${elsewhere}`);
    expect(sites.requests.map(({ url }) => url)).toEqual([sites.url(ENDPOINT)]);
  });

  it('takes no session for a token, and no token for a session', async () => {
    const { server, alice } = await startServer();
    const resourceServer = { me: alice.me, introspectionEndpoint: server.endpoints.introspection };
    const { visitor } = await startApp({ resourceServer }, setUp);
    const browser = visitor();
    await browser.signIn(server, alice.me);
    expect((await browser.get('/micropub')).status).toBe(401);
    expect((await visitor().get('/me', bearer(server.issueToken(alice, ['create'])))).status).toBe(
      401,
    );
  });

  it('lets nobody in, and names the option, when it is not set up', async () => {
    const answer = await (await startApp({}, setUp)).visitor().get('/micropub', bearer('a'));
    expect(answer).toMatchObject({
      status: 500,
      body: { message: expect.stringContaining('`resourceServer`') },
    });
  });
});

describe('a multipart form', () => {
  const multer = createRequire(import.meta.url)('multer');
  const fastify = (attachFieldsToBody: true | 'keyValues') => (app: INestApplication) =>
    app.getHttpAdapter().getInstance().register(multipart, { attachFieldsToBody });

  it.each([
    ['multer', 'express', (app: INestApplication) => app.use(multer().any())],
    ['@fastify/multipart', 'fastify', fastify(true)],
    ['@fastify/multipart as keyValues', 'fastify', fastify('keyValues')],
  ] as const)('that %s has parsed may hold the token', async (_name, platform, configure) => {
    const { server, alice } = await startServer();
    const resourceServer = { me: alice.me, introspectionEndpoint: server.endpoints.introspection };
    const { origin } = await startApp({ resourceServer }, { platform, configure, ...setUp });
    const token = server.issueToken(alice, ['create', 'media']);
    const post = async (tokens: (string | Blob)[], headers = {}) => {
      const body = new FormData();
      body.append('photo', new Blob(['pixels']), 'a.png');
      for (const value of tokens) body.append('access_token', value);
      return (await fetch(`${origin}/micropub`, { method: 'POST', body, headers })).status;
    };
    expect(await post([token])).toBe(201);
    expect(await post([], bearer(token))).toBe(201);
    expect(await post([])).toBe(401);
    expect(await post(['made-up'])).toBe(401);
    expect(await post([token, token])).toBe(400);
    expect(await post([token], bearer(token))).toBe(400);
    expect([400, 401]).toContain(await post([new Blob([token])]));
  });
});

it('reports a refusal once for a request that meets the guard many times', async () => {
  const onEvent = vi.fn();
  const resourceServer = { me: 'alice.example', tokenEndpoint: 'http://127.0.0.1/token' };
  const guard = (await startApp({ resourceServer, onEvent })).app.get(IndieAuthTokenGuard);
  const [first, second] = [{ headers: {} }, { headers: {} }];
  for (const req of [first, first, first, second]) {
    const context = new ExecutionContextHost([0, 0, { req }], Micropub, () => {});
    context.setType('graphql');
    await expect(guard.canActivate(context)).rejects.toMatchObject({ status: 401 });
  }
  expect(onEvent).toHaveBeenCalledTimes(2);
});

it.each(['benjifs', 'standard'] as const)(
  "takes no made-up token for the app's own on %s",
  async (preset) => {
    const { server, alice } = await startServer({ preset });
    const resourceServer = {
      me: alice.me,
      introspectionEndpoint: server.endpoints.introspection,
      introspectionToken: server.issueToken(alice, ['create', 'media']),
    };
    const client = (await startApp({ resourceServer }, setUp)).visitor();
    const ask = (token: string) => client.get('/micropub', bearer(token));
    expect(await race(3, async () => (await ask('made-up')).status)).toEqual([401, 401, 401]);
    expect((await ask(server.issueToken(alice, ['read']))).body.scope).toEqual(['read']);
    expect((await ask('made-up')).status).toBe(401);
  },
);

import { Controller, Get, Post } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import {
  CurrentToken,
  IndieAuthGuard,
  Public,
  RequireToken,
  type TokenInfo,
} from 'nestjs-indieauth';
import { describe, expect, it } from 'vitest';
import { PLATFORMS, startApp, startServer } from '../support/app.js';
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
  async function client(introspectionToken?: string) {
    const resourceServer = { me, introspectionEndpoint: sites.url(ENDPOINT), introspectionToken };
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

  it("does not blame the token when the app's own credential is refused", async () => {
    sites.serve(ENDPOINT, json({ error: 'invalid_token' }, 401));
    expect((await (await client('own')).ask()).status).toBe(503);
    expect(sites.posts).toMatchObject([
      { headers: bearer('own'), form: { token: 's3cret-token' } },
    ]);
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

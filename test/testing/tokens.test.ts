import { describe, expect, it } from 'vitest';
import { bearer, CLIENT_ID, get, later, post, setUp } from './support.js';

describe('access tokens', () => {
  it('are issued with a lifetime and a refresh token, and introspected', async () => {
    const { alice, exchange, introspect } = await setUp({ tokenLifetimeSeconds: 90 });
    const { json } = await exchange('token', 'create update');
    expect(json).toEqual({
      access_token: expect.any(String),
      refresh_token: expect.any(String),
      token_type: 'Bearer',
      scope: 'create update',
      expires_in: 90,
      me: alice.me,
    });
    const info = (await introspect(json.access_token)).json;
    expect(info).toMatchObject({ active: true, me: alice.me, client_id: CLIENT_ID });
    expect(Number(info.exp) - Number(info.iat)).toBe(90);
  });

  it('are not issued for a code with no scope', async () => {
    const { exchange } = await setUp();
    expect((await exchange('token')).json.error).toBe('invalid_grant');
  });

  it('carry only the grantable scopes', async () => {
    const { server, exchange } = await setUp();
    server.grantableScopes = ['create', 'media'];
    expect((await exchange('token', 'create delete')).json.scope).toBe('create');
  });

  it('expire, while their refresh token lives on', async () => {
    const { exchange, introspect, refresh } = await setUp({ tokenLifetimeSeconds: 0 });
    const { json } = await exchange('token', 'create');
    expect((await introspect(json.access_token)).json).toEqual({ active: false });
    expect((await refresh(json.refresh_token)).status).toBe(200);
  });

  it('are forgotten, oldest first, beyond 20,000', async () => {
    const { server, alice, introspect } = await setUp();
    const tokens = Array.from({ length: 20_001 }, () => server.issueToken(alice, ['create']));
    expect((await introspect(tokens[0])).json.active).toBe(false);
    expect((await introspect(tokens[1])).json.active).toBe(true);
  });

  it('are introspected only for a caller with a token', async () => {
    const { server, alice } = await setUp();
    const token = server.issueToken(alice, ['create']);
    const ask = (headers = {}) => post(server.endpoints.introspection, { token }, headers);
    expect((await ask()).status).toBe(401);
    expect((await ask(bearer('made-up'))).status).toBe(401);
    expect((await ask(bearer(server.issueToken(alice, [])))).json.scope).toBe('create');
  });
});

describe('checking a token', () => {
  it.each([
    ['known', 404, 'Client mismatch.'],
    ['anoweco', 400, 'The access token is'],
    ['processwire', 200, '{"active":false}'],
    ['benjifs', 200, '{"active":false}'],
  ] as const)('that is made up gives, on %s, %i', async (preset, status, text) => {
    const { server } = await setUp({ preset });
    const answer = await get(server.endpoints.token, bearer('made-up'));
    expect(answer).toMatchObject({ status, text: expect.stringContaining(text) });
    expect(answer.headers.get('www-authenticate')).toBeNull();
  });

  it('needs HTTP Basic on ProcessWire', async () => {
    const { server, alice } = await setUp({ preset: 'processwire' });
    const token = server.issueToken(alice, ['create']);
    const ask = (headers = {}) => post(server.endpoints.introspection, { token }, headers);
    const { username, password } = server.introspectionBasic;
    const basic = (secret: string) => ({ authorization: `Basic ${btoa(`${username}:${secret}`)}` });
    for (const headers of [{}, bearer(token), basic('wrong')]) {
      const answer = await ask(headers);
      expect([answer.status, answer.headers.get('www-authenticate')]).toEqual([
        401,
        expect.stringMatching(/^Basic/),
      ]);
    }
    expect((await ask(basic(password))).json).toMatchObject({ active: true, me: alice.me });
  });

  it("describes the caller's own on benjifs, whichever it asks about", async () => {
    const { server, alice } = await setUp({ preset: 'benjifs' });
    const own = bearer(server.issueToken(alice, ['create']));
    const { json } = await post(server.endpoints.introspection, { token: 'made-up' }, own);
    expect(json).toMatchObject({ active: true, me: alice.me });
  });
});

describe('refreshing', () => {
  const DAY = 86_400;

  it.each([
    ['wordpress', 14 * DAY + 200, 200],
    ['wordpress', 14 * DAY + 301, 400],
    ['processwire', 27 * DAY, 200],
    ['processwire', 28 * DAY + 1, 400],
    ['standard', 1000 * DAY, 200],
  ] as const)('on %s after %i s gives %i', async (preset, seconds, status) => {
    const { exchange, refresh } = await setUp({ preset });
    const { json } = await exchange('token', 'create');
    later(seconds);
    expect((await refresh(json.refresh_token)).status).toBe(status);
  });

  it('rotates the refresh token, which keeps the whole scope', async () => {
    const { exchange, refresh } = await setUp();
    const first = (await exchange('token', 'create update')).json;
    const second = (await refresh(first.refresh_token, { scope: 'create' })).json;
    expect(second.scope).toBe('create');
    expect((await refresh(first.refresh_token)).json.error).toBe('invalid_grant');
    expect((await refresh(second.refresh_token)).json.scope).toBe('create update');
  });

  it.each([
    [{ scope: 'create delete' }, 'invalid_scope'],
    [{ client_id: 'https://other.example/' }, 'invalid_grant'],
  ])('refuses %o and leaves the token usable', async (fields, error) => {
    const { exchange, refresh } = await setUp();
    const token = (await exchange('token', 'create')).json.refresh_token;
    expect((await refresh(token, fields)).json.error).toBe(error);
    expect((await refresh(token)).status).toBe(200);
  });
});

describe('revocation', () => {
  it('ends the named token and no other', async () => {
    const { server, exchange, introspect, refresh } = await setUp();
    const { json } = await exchange('token', 'create');
    await post(server.endpoints.revocation, { token: json.refresh_token });
    expect((await refresh(json.refresh_token)).status).toBe(400);
    expect((await introspect(json.access_token)).json.active).toBe(true);
    await post(server.endpoints.revocation, { token: json.access_token });
    expect((await introspect(json.access_token)).json.active).toBe(false);
  });

  it.each(['known', 'anoweco', 'django-indieweb', 'benjifs'] as const)(
    'is a plain-text 400 on %s',
    async (preset) => {
      const { server, alice } = await setUp({ preset });
      const token = server.issueToken(alice, ['create']);
      const answer = await post(server.endpoints.token, { action: 'revoke', token });
      expect(answer).toMatchObject({ status: 400, type: 'text/plain' });
    },
  );

  it('answers 200 for an unknown token', async () => {
    const { server } = await setUp();
    expect((await post(server.endpoints.revocation, { token: 'unknown' })).status).toBe(200);
  });

  it.each(['drupal', 'microblog', 'selfauth-mintoken', 'indieauth.com'] as const)(
    'is action=revoke on %s, where a Bearer GET verifies',
    async (preset) => {
      const { server, alice, exchange } = await setUp({ preset });
      const token = (await exchange('token', 'create')).json.access_token;
      const verify = () => get(server.endpoints.token, bearer(token));
      expect((await verify()).json).toEqual({
        me: alice.me,
        client_id: CLIENT_ID,
        scope: 'create',
      });
      await post(server.endpoints.token, { action: 'revoke', token });
      expect((await verify()).status).toBe(401);
    },
  );
});

describe('userinfo', () => {
  it('gives the newest profile to a token with the profile scope', async () => {
    const { server, alice } = await setUp();
    const ask = (token: string) => get(server.endpoints.userinfo, bearer(token));
    const token = server.issueToken(alice, ['profile']);
    server.addPerson('alice', { name: 'Alicia', email: 'a@example.com' });
    expect((await ask(token)).json).toEqual({ name: 'Alicia', photo: alice.profile.photo });
    expect((await ask(server.issueToken(alice, ['create']))).status).toBe(403);
    expect((await ask('unknown')).headers.get('www-authenticate')).toContain('invalid_token');
  });
});

import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import type { Tokens } from 'nestjs-indieauth/client';
import { json, page, redirect, reply } from '../support/sites.js';
import { ACCESS, CLIENT_ID, codeOf, REFRESH, useWeb } from './support.js';

const { sites, alice, bob, metadata, newClient, serveAlice, signIn } = await useWeb();
const NOW = Date.now();
const tokens = {
  accessToken: ACCESS,
  refreshToken: REFRESH,
  expiresAt: NOW + 60_000,
  scope: ['create', 'profile'],
  me: alice,
  clientId: CLIENT_ID,
  tokenEndpoint: metadata.token_endpoint,
  revocationEndpoint: metadata.revocation_endpoint,
  userinfoEndpoint: metadata.userinfo_endpoint,
};
beforeEach(() => void vi.spyOn(Date, 'now').mockReturnValue(NOW));
afterEach(() => vi.restoreAllMocks());

describe('a sign-in with token scopes', () => {
  it.each([
    [{}, {}],
    [{ scope: 'create' }, { scope: ['create'] }],
    [{ scope: ' create  create draft' }, { scope: ['create', 'draft'] }],
    [{ scope: ['create', 7] }, { scope: ['create'] }],
    [{ scope: null, token_type: undefined }, {}],
    [{ token_type: 'bearer', expires_in: '60' }, {}],
    [{ expires_in: 0 }, { expiresAt: undefined }],
    [{ expires_in: 'soon' }, { expiresAt: undefined }],
    [{ refresh_token: '' }, { refreshToken: undefined }],
  ])('reads an answer with %j', async (answer, change) => {
    serveAlice({ refresh_token: REFRESH, expires_in: 60, ...answer });
    expect((await signIn(alice, { scope: tokens.scope })).tokens).toEqual({ ...tokens, ...change });
  });

  it('gives an expiry that a date can hold, however long the lifetime', async () => {
    serveAlice({ expires_in: 1e300 });
    const result = await signIn(alice, { scope: ['create'] });
    expect(new Date(result.tokens!.expiresAt!).getFullYear()).toBeLessThan(9999);
  });
});

describe('refresh', () => {
  const refresh = (answer: object, from: Tokens = tokens) => {
    sites.serve(tokens.tokenEndpoint, json({ access_token: 'new', ...answer }));
    return newClient().refresh(from);
  };

  it('sends the refresh token and the client id, and asks for no scope (C502, C504)', async () => {
    await refresh({});
    expect(sites.posts.map(({ form }) => form)).toEqual([
      { grant_type: 'refresh_token', refresh_token: REFRESH, client_id: CLIENT_ID },
    ]);
  });

  it('replaces a rotated refresh token (C503)', async () => {
    await refresh({}, await refresh({ refresh_token: 'rotated' }));
    expect(sites.posts.map(({ form }) => form.refresh_token)).toEqual([REFRESH, 'rotated']);
  });

  it.each([
    ['keeps a refresh token that is not replaced, but not the old expiry', {}, {}],
    ['takes the new expiry', { expires_in: 5 }, { expiresAt: NOW + 5000 }],
    ['narrows the scope', { scope: 'create' }, { scope: ['create'] }],
    ['never widens the scope (C504)', { scope: 'create delete' }, { scope: ['create'] }],
    ['accepts another spelling of me', { me: alice.slice(0, -1) }, {}],
    ['accepts an empty me', { me: '' }, {}],
  ])('%s', async (_name, answer, change) => {
    const expected = { ...tokens, accessToken: 'new', expiresAt: undefined, ...change };
    expect(await refresh(answer)).toEqual(expected);
  });

  it.each([
    ['another me', json({ access_token: 'new', me: bob }), 'invalid_response'],
    ['no token', json({}), 'invalid_response'],
    ['invalid_grant', json({ error: 'invalid_grant' }, 400), 'sign_in_required'],
    ['an error with a 200', json({ error: 'invalid_grant' }), 'sign_in_required'],
    ['temporarily_unavailable', json({ error: 'temporarily_unavailable' }, 400), 'exchange_failed'],
    ['a 500', json({ error: 'invalid_grant' }, 500), 'exchange_failed'],
    ['a 429', json({ error: 'rate_limited' }, 429), 'exchange_failed'],
    ["a firewall's 403", reply(403, '<h1>Blocked</h1>'), 'exchange_failed'],
    ["a gateway's 403", json({ error: 'Forbidden' }, 403), 'exchange_failed'],
    ["a gateway's 400", json({ error: 'Bad Request' }, 400), 'exchange_failed'],
    ['a server that will not refresh', json({ error: 'bad_request' }, 400), 'sign_in_required'],
    ['a redirect', redirect(bob, 307), 'exchange_failed'],
  ])('tells a dead grant from an outage, given %s', async (_name, handler, code) => {
    sites.serve(tokens.tokenEndpoint, handler);
    expect(await codeOf(newClient().refresh(tokens))).toBe(code);
    expect(sites.requests).toHaveLength(1);
  });

  it('waits longer than `timeoutMs` for tokens that the server has rotated', async () => {
    sites.serve(tokens.tokenEndpoint, (...args) =>
      setTimeout(json({ access_token: 'late' }), 200, ...args),
    );
    const client = newClient({ network: { timeoutMs: 50 } });
    expect((await client.refresh(tokens)).accessToken).toBe('late');
  });

  it('is not sent again after a reset, even with a warm socket at hand', async () => {
    sites.serve(tokens.userinfoEndpoint, json({}));
    sites.serve(tokens.tokenEndpoint, (response) => response.destroy());
    const client = newClient();
    await client.userinfo(tokens);
    expect(await codeOf(client.refresh(tokens))).toBe('unreachable');
    expect(sites.posts).toHaveLength(1);
  });

  it('needs a new sign-in when there is no refresh token', async () => {
    const call = newClient().refresh({ ...tokens, refreshToken: undefined });
    expect(await codeOf(call)).toBe('sign_in_required');
  });
});

describe('userinfo', () => {
  it('bears the token in a header, and gives a checked profile (C501)', async () => {
    sites.serve(tokens.userinfoEndpoint, json({ name: 'Alice', photo: 'javascript:1', me: bob }));
    expect(await newClient().userinfo(tokens)).toEqual({ name: 'Alice' });
    expect(sites.requests).toMatchObject([
      {
        method: 'GET',
        url: tokens.userinfoEndpoint,
        headers: { authorization: `Bearer ${ACCESS}` },
      },
    ]);
  });

  it.each([
    ['a bare 401', reply(401), 'invalid_token'],
    ['invalid_token with a 200', json({ error: 'invalid_token' }), 'invalid_token'],
    ['insufficient_scope', json({ error: 'insufficient_scope' }, 403), 'insufficient_scope'],
    [
      'insufficient_scope with a 401',
      json({ error: 'insufficient_scope' }, 401),
      'insufficient_scope',
    ],
    [
      "WordPress's form of it",
      json({ code: 'insufficient_scope', message: 'No' }, 403),
      'insufficient_scope',
    ],
    ['a 500', reply(500), 'exchange_failed'],
    ['a page', page(''), 'invalid_response'],
    ['a redirect, which the token does not follow', redirect(bob), 'exchange_failed'],
  ])('fails on %s', async (_name, handler, code) => {
    sites.serve(tokens.userinfoEndpoint, handler);
    expect(await codeOf(newClient().userinfo(tokens))).toBe(code);
    expect(sites.requests).toHaveLength(1);
  });

  it('is not supported with no endpoint', async () => {
    const call = newClient().userinfo({ ...tokens, userinfoEndpoint: undefined });
    expect(await codeOf(call)).toBe('not_supported');
  });
});

describe('revoke', () => {
  const forms = () =>
    sites.posts.map(({ form }) => form).sort((a, b) => a.token!.localeCompare(b.token!));

  it('ends both tokens at the revocation endpoint', async () => {
    sites.serve(tokens.revocationEndpoint, json('The token is no longer valid'));
    await newClient().revoke(tokens);
    expect(forms()).toEqual([
      { token: ACCESS, token_type_hint: 'access_token', client_id: CLIENT_ID },
      { token: REFRESH, token_type_hint: 'refresh_token', client_id: CLIENT_ID },
    ]);
  });

  it('uses action=revoke at the token endpoint of an older server', async () => {
    sites.serve(tokens.tokenEndpoint, reply(200));
    await newClient().revoke({ ...tokens, revocationEndpoint: undefined, refreshToken: undefined });
    expect(forms()).toEqual([{ action: 'revoke', token: ACCESS }]);
  });

  it.each([
    ['a plain 400', reply(400, 'Missing code'), 'not_supported'],
    ['a 404', reply(404, '<h1>Not found</h1>'), 'not_supported'],
    ['a 405', reply(405), 'not_supported'],
    ['a 501', reply(501), 'not_supported'],
    ['a permanent redirect', redirect(bob, 301), 'not_supported'],
    ['a demand for a client secret', json({ error: 'invalid_client' }, 401), 'not_supported'],
    ['an error with a 200', json({ error: 'unsupported_token_type' }), 'not_supported'],
    ["a gateway's 403", json({ error: 'Forbidden' }, 403), 'exchange_failed'],
    ["a firewall's 403", reply(403, '<h1>Blocked</h1>'), 'exchange_failed'],
    ['a temporary redirect', redirect(bob, 302), 'exchange_failed'],
    ['a 408', reply(408), 'exchange_failed'],
    ['a 429', reply(429), 'exchange_failed'],
    ['temporarily_unavailable', json({ error: 'temporarily_unavailable' }, 400), 'exchange_failed'],
  ])('tells a server that cannot from an outage, given %s', async (_name, handler, code) => {
    sites.serve(tokens.revocationEndpoint, handler);
    expect(await codeOf(newClient().revoke(tokens))).toBe(code);
  });

  it.each([ACCESS, REFRESH])('is worth another try when only %s met an outage', async (token) => {
    sites.serve(tokens.revocationEndpoint, (response, request) =>
      reply(request.form.token === token ? 503 : 400)(response, request),
    );
    expect(await codeOf(newClient().revoke(tokens))).toBe('exchange_failed');
  });

  it.each([
    [ACCESS, json({ error: 'invalid_request' }, 400), 'not_supported'],
    [REFRESH, reply(503), 'exchange_failed'],
  ])('reports a failure to end %s, and still ends the other', async (refused, handler, code) => {
    sites.serve(tokens.revocationEndpoint, (response, request) =>
      (request.form.token === refused ? handler : reply(200))(response, request),
    );
    expect(await codeOf(newClient().revoke(tokens))).toBe(code);
    expect(sites.posts).toHaveLength(2);
  });
});

it.each(['refresh', 'userinfo', 'revoke'] as const)('%s sends no token over http', async (call) => {
  const open = sites.url('http://open.example/');
  const exposed = {
    ...tokens,
    tokenEndpoint: open,
    userinfoEndpoint: open,
    revocationEndpoint: open,
  };
  expect(await codeOf(newClient()[call](exposed))).toBe('insecure_endpoint');
});

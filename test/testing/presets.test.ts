import type { PresetName } from 'nestjs-indieauth/testing';
import { describe, expect, it } from 'vitest';
import { bearer, fieldsOf, get, post, REDIRECT_URI, setUp } from './support.js';

const METADATA = ['indieauth-metadata'];
const OLDER = ['authorization_endpoint', 'token_endpoint'];
const JSON_TYPE = 'application/json';
const NO_PKCE = ['selfauth', 'selfauth-mintoken', 'known', 'anoweco', 'django-indieweb'];

describe.each<[PresetName, rels: string[], callback: string, answer: string, twice: boolean]>([
  ['standard', METADATA, 'code state iss', 'me profile', false],
  ['wordpress', [...METADATA, ...OLDER], 'code state iss', 'me profile', false],
  ['wordpress-plain-permalinks', [...METADATA, ...OLDER], 'code state iss', 'me profile', false],
  ['selfauth', ['authorization_endpoint'], 'code state me', 'me scope', true],
  ['indiekit', METADATA, 'code state iss me', 'me', true],
  ['taproot', METADATA, 'code state iss', 'me profile', false],
  ['owncast', ['authorization_endpoint'], 'code state', 'me profile', false],
  ['drupal', OLDER, 'code state', 'me profile', false],
  ['microblog', OLDER, 'code state', 'me profile', false],
  ['known', OLDER, 'code state', 'me', false],
  [
    'processwire',
    METADATA,
    'code state iss',
    'access_token token_type scope me profile expires_in refresh_token',
    false,
  ],
  ['indieauth.com', OLDER, 'code state', 'me scope', false],
  ['indiekey', [...METADATA, ...OLDER], 'code state iss', 'me profile', false],
  ['selfauth-mintoken', OLDER, 'code state me', 'me scope', true],
  ['anoweco', OLDER, 'code state me', 'me', true],
  ['django-indieweb', OLDER, 'code state me', 'me', true],
  ['benjifs', METADATA, 'code state iss', 'me scope profile', true],
])('%s', (preset, rels, callbackParams, answerFields, twice) => {
  it(`links to ${rels.join(', ')}`, async () => {
    const { server, alice } = await setUp({ preset });
    const { text } = await get(alice.me);
    const links = [...text.matchAll(/<link rel="(?!icon)(.+?)" href="(.+?)">/g)];
    const { metadata, authorization, token, micropub } = server.endpoints;
    const targets: Record<string, string | undefined> = {
      'indieauth-metadata': metadata,
      authorization_endpoint: authorization,
      token_endpoint: token,
      micropub,
    };
    expect(links.map(([, rel, href = '']) => [rel, new URL(href, alice.me).href])).toEqual(
      [...rels, 'micropub'].map((rel) => [rel, targets[rel]]),
    );
  });

  it(`calls back with ${callbackParams}, and redeems for ${answerFields}`, async () => {
    const { alice, callback, redeem } = await setUp({ preset });
    const params = await callback({ scope: 'profile' });
    expect(Object.keys(params).join(' ')).toBe(callbackParams);
    const fields = fieldsOf(await redeem('authorization', { code: params.code }));
    expect(Object.keys(fields).join(' ')).toBe(answerFields);
    expect(fields.me).toBe(preset === 'benjifs' ? `${alice.me}/` : alice.me);
  });

  it(`${twice ? 'accepts' : 'refuses'} a used code`, async () => {
    const { callback, redeem } = await setUp({ preset });
    const { code } = await callback();
    await redeem('authorization', { code });
    expect('me' in fieldsOf(await redeem('authorization', { code }))).toBe(twice);
  });

  it(`${NO_PKCE.includes(preset) ? 'ignores' : 'checks'} PKCE`, async () => {
    const { callback, redeem } = await setUp({ preset });
    const { code } = await callback();
    const answer = await redeem('authorization', { code, code_verifier: 'w'.repeat(43) });
    expect('me' in fieldsOf(answer)).toBe(NO_PKCE.includes(preset));
  });
});

it.each([
  ['wordpress', 'authorization', 400, JSON_TYPE, '"error":"invalid_grant"'],
  ['wordpress', 'token', 401, JSON_TYPE, '"error":"invalid_code"'],
  ['selfauth', 'authorization', 400, 'text/html', '<!doctype html>'],
  ['indiekit', 'authorization', 401, JSON_TYPE, '"error":"unauthorized"'],
  ['indiekit', 'token', 401, JSON_TYPE, '"error":"unauthorized"'],
  ['taproot', 'token', 400, JSON_TYPE, '"error":"invalid_grant"'],
  ['owncast', 'authorization', 200, JSON_TYPE, '"error":'],
  ['drupal', 'token', 404, JSON_TYPE, '"error":'],
  ['known', 'authorization', 400, JSON_TYPE, '{"error":"The code is unknown'],
  ['known', 'token', 400, 'text/plain', 'The code is unknown'],
] as const)('%s refuses a bad code at %s with %i in %s', async (preset, at, status, type, text) => {
  const { redeem } = await setUp({ preset });
  const answer = await redeem(at, { code: 'bad' });
  expect(answer).toMatchObject({ status, type, text: expect.stringContaining(text) });
});

it.each([
  ['wordpress', '/wp-json/indieauth/1.0'],
  ['wordpress-plain-permalinks', '/index.php?rest_route=/indieauth/1.0'],
  ['indiekit', ''],
  ['taproot', '/'],
] as const)('%s has the issuer "%s" after its origin', async (preset, rest) => {
  const { server, callback } = await setUp({ preset });
  const issuer = new URL(server.url).origin + rest;
  const { json } = await get(server.endpoints.metadata);
  expect(json.issuer).toBe(issuer);
  expect('authorization_response_iss_parameter_supported' in json).toBe(rest.length > 1);
  expect((await callback()).iss).toBe(issuer);
});

it.each([
  ['indiekit', 'bad_request'],
  ['taproot', 'invalid_request'],
] as const)('%s answers a refresh and action=revoke with %s', async (preset, error) => {
  const { server, alice, refresh } = await setUp({ preset });
  const token = server.issueToken(alice, ['create']);
  expect((await refresh(token)).json.error).toBe(error);
  expect((await post(server.endpoints.token, { action: 'revoke', token })).json.error).toBe(error);
});

it.each(['owncast', 'processwire'] as const)('%s has a relative link', async (preset) => {
  const { alice } = await setUp({ preset });
  expect((await get(alice.me)).text).toMatch(/rel="(auth|indieauth)[^"]+" href="\/\w/);
});

it.each([
  ['microblog', 2],
  ['indieauth.com', 3],
  ['indiekey', 2],
] as const)('%s is spread over %i origins', async (preset, count) => {
  const { server } = await setUp({ preset });
  const { authorization, token = '' } = server.endpoints;
  const origins = [server.url, authorization, token].map((url) => new URL(url).origin);
  expect(new Set(origins).size).toBe(count);
  expect((await get(server.url + new URL(authorization).pathname.slice(1))).status).toBe(404);
});

describe('WordPress', () => {
  const preset = 'wordpress';

  it('repeats its links as headers', async () => {
    const { server, alice } = await setUp({ preset });
    const link = (await get(alice.me)).headers.get('link');
    expect(link).toContain(`<${server.endpoints.metadata}>; rel="indieauth-metadata"`);
  });

  it('mangles quotes in state and a query in redirect_uri', async () => {
    const { callback } = await setUp({ preset });
    const params = await callback({ state: `a"b'`, redirect_uri: `${REDIRECT_URI}?tenant=1` });
    expect(params.state).toBe(`a\\"b\\'`);
    expect(params.tenant).toBeUndefined();
  });

  it('refuses email without profile, and does not call back', async () => {
    const { server, authorizationUrl } = await setUp({ preset });
    const url = authorizationUrl({ scope: 'email' });
    await expect(server.authorize(url)).rejects.toThrow('400: The email scope needs');
  });

  it('has its own shapes for tokens, introspection, revocation and userinfo', async () => {
    const { server, exchange } = await setUp({ preset });
    const { introspection, revocation, userinfo } = server.endpoints;
    const { json, text } = await exchange('token', 'profile create');
    const token = json.access_token;
    expect(json).toMatchObject({ scope: 'create profile', expires_in: 1_209_600 });
    expect(text).toContain('http:\\/\\/');
    expect((await post(introspection, { token })).json.active).toBe('true');
    expect((await get(server.endpoints.token, bearer(token))).json.active).toBe('true');
    expect((await post(revocation, { token })).json).toBeTypeOf('string');
    expect((await post(introspection, { token })).json).toEqual({ active: false });
    expect((await get(userinfo, bearer(token))).json).toMatchObject({
      code: 'invalid_token',
      message: expect.any(String),
      data: { status: 401 },
    });
  });

  it('loses the route when a client adds a second question mark', async () => {
    const { server } = await setUp({ preset: 'wordpress-plain-permalinks' });
    expect((await get(`${server.endpoints.authorization}?state=a`)).status).toBe(404);
  });
});

it('Selfauth names the owner of the home page with no final slash', async () => {
  const { server, callback, redeem } = await setUp({ preset: 'selfauth' });
  const { code } = await callback({ me: server.addPerson('').me });
  expect((await redeem('authorization', { code })).json).toEqual({ me: server.url.slice(0, -1) });
});

describe('Indiekit', () => {
  it.each(['https://anyone.example/', undefined])('echoes a me of %s', async (me) => {
    const { callback, redeem } = await setUp({ preset: 'indiekit' });
    const { code } = await callback({ me });
    expect((await redeem('authorization', { code })).json).toEqual({ me });
  });

  it.each([
    ['profile create', 'create'],
    ['profile email', undefined],
  ])('grants "%s" as %s', async (requested, scope) => {
    const { alice, exchange } = await setUp({ preset: 'indiekit' });
    expect((await exchange('token', requested)).json).toEqual({
      access_token: expect.any(String),
      token_type: 'Bearer',
      me: alice.me,
      scope,
    });
  });
});

describe('Taproot', () => {
  it('refuses a request with a stack trace and no iss', async () => {
    const { callback } = await setUp({ preset: 'taproot' });
    expect(await callback({ code_challenge: undefined })).toEqual({
      error: 'invalid_request',
      error_description: expect.stringContaining('\nStack trace:\n#0'),
      state: 'xyz',
    });
  });

  it('redeems "profile email" only at the token endpoint', async () => {
    const { alice, exchange } = await setUp({ preset: 'taproot' });
    expect((await exchange('authorization', 'profile email')).json.error).toBe('invalid_grant');
    expect((await exchange('token', 'profile email')).json.profile).toEqual(alice.profile);
  });
});

it('Owncast sends a profile that nobody asked for', async () => {
  const { exchange } = await setUp({ preset: 'owncast' });
  expect((await exchange('authorization')).json.profile).toMatchObject({ name: 'Alice' });
});

describe('Drupal', () => {
  it('needs me in the request and at the token endpoint', async () => {
    const { authorizationUrl, callback, redeem } = await setUp({ preset: 'drupal' });
    expect((await get(authorizationUrl({ me: undefined }))).status).toBe(400);
    const { code } = await callback({ scope: 'create' });
    expect((await redeem('token', { code, me: undefined })).status).toBe(400);
    expect((await redeem('token', { code })).status).toBe(200);
  });
});

it('Known sends no token_type', async () => {
  const { exchange } = await setUp({ preset: 'known' });
  const { json } = await exchange('token', 'create');
  expect(Object.keys(json)).toEqual(['access_token', 'scope', 'me']);
});

it('IndieKey has an issuer for the site, beside a token endpoint for all', async () => {
  const { server } = await setUp({ preset: 'indiekey' });
  const { origin, pathname } = new URL(server.endpoints.metadata!);
  expect(pathname).toBe('/.well-known/oauth-authorization-server/s/42');
  expect((await get(server.endpoints.metadata)).json).toMatchObject({
    issuer: `${origin}/s/42/`,
    authorization_endpoint: `${origin}/s/42/auth`,
    token_endpoint: `${origin}/token`,
  });
});

it('anoweco grants `post`, whatever is asked for', async () => {
  const { exchange } = await setUp({ preset: 'anoweco' });
  expect((await exchange('token', 'create')).json.scope).toBe('post');
});

it('django-indieweb sends a token in a form, with 201 and a lifetime of 10 s', async () => {
  const { exchange } = await setUp({ preset: 'django-indieweb' });
  const answer = await exchange('token', 'create');
  expect(answer).toMatchObject({ status: 201, type: 'application/x-www-form-urlencoded' });
  expect(fieldsOf(answer).expires_in).toBe('10');
});

it('indieauth.com is form-encoded unless asked for JSON, where scope can be null', async () => {
  const { alice, callback, redeem, exchange } = await setUp({ preset: 'indieauth.com' });
  const { code } = await callback();
  const { type, text } = await redeem('authorization', { code }, { accept: '*/*' });
  expect(type).toBe('application/x-www-form-urlencoded');
  expect(new URLSearchParams(text).get('me')).toBe(alice.me);
  expect((await exchange('authorization')).json).toEqual({ me: alice.me, scope: null });
});

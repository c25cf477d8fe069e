import { describe, expect, it } from 'vitest';
import { json, page, redirect, reply, type Handler } from '../support/sites.js';
import {
  ACCESS,
  callbackFor,
  CLIENT_ID,
  CODE,
  codeOf,
  failure,
  REDIRECT_URI,
  useWeb,
} from './support.js';

const { sites, alice, bob, metadata, metadataUrl, newClient, serveAlice, signIn } = await useWeb();
const { authorization_endpoint: authorization, token_endpoint: token } = metadata;

function signInWith(handler: Handler, scope = ['profile']) {
  serveAlice();
  sites.serve(authorization, handler).serve(token, handler);
  return signIn(alice, { scope });
}

describe('the code is redeemed', () => {
  it.each([
    [[], 'authorization'],
    [['profile'], 'authorization'],
    [['profile', 'email'], 'authorization'],
    [['create'], 'token'],
    [['profile', 'read'], 'token'],
  ])('for %j at the %s endpoint (C401, C410)', async (scope, where) => {
    serveAlice();
    const client = newClient({ scope });
    const { attempt } = await client.begin(alice);
    const result = await client.complete(attempt, callbackFor(attempt));
    expect(sites.posts).toHaveLength(1);
    const { url, headers, form } = sites.posts[0]!;
    expect(url).toBe(where === 'token' ? token : authorization);
    expect(headers).toMatchObject({
      accept: 'application/json',
      'content-type': 'application/x-www-form-urlencoded',
    });
    expect(form).toEqual({
      grant_type: 'authorization_code',
      code: CODE,
      client_id: CLIENT_ID,
      redirect_uri: REDIRECT_URI,
      code_verifier: attempt.codeVerifier,
      ...(where === 'token' && { me: alice }),
    });
    // The server sent a token either way, and one that nobody asked for is dropped.
    expect(JSON.stringify(result).includes(ACCESS)).toBe(where === 'token');
  });

  it('at a token endpoint on another host, with its query (C110)', async () => {
    const elsewhere = sites.url('https://tokens.test/?route=/token');
    serveAlice();
    sites.serve(metadataUrl, json({ ...metadata, token_endpoint: elsewhere, unknown: [{}] }));
    sites.serve(elsewhere, json({ me: alice, access_token: ACCESS }));
    expect((await signIn(alice, { scope: ['create'] })).tokens?.accessToken).toBe(ACCESS);
    expect(sites.posts.map(({ url }) => url)).toEqual([elsewhere]);
  });

  it.each<[string, Handler, string]>([
    ['a reset', (response) => response.destroy(), 'unreachable'],
    ['a 503', reply(503, '', { 'retry-after': '0' }), 'exchange_failed'],
    ['a 302', redirect(bob, 302), 'exchange_failed'],
    ['a 307', redirect(bob, 307), 'exchange_failed'],
  ])('only once, even after %s', async (_name, handler, code) => {
    expect(await codeOf(signInWith(handler))).toBe(code);
    expect(sites.requests.slice(2).map(({ url }) => url)).toEqual([authorization]);
  });
});

describe('an answer is read', () => {
  const body = JSON.stringify({ me: alice });
  const utf16 = Buffer.from(`\ufeff${body}`, 'utf16le');

  it.each([
    ['as JSON called HTML', reply(200, body, { 'content-type': 'text/html' })],
    ['with no content type', reply(201, body)],
    ['with a byte-order mark and blank lines', reply(200, `\ufeff\r\n${body}\n`)],
    ['in UTF-16LE', reply(200, utf16)],
    ['in UTF-16BE', reply(200, Buffer.from(utf16).swap16())],
    ['as a form', reply(200, `scope=&me=${encodeURIComponent(alice)}\n`)],
    ['with nulls', json({ me: alice, error: null, scope: null, profile: null })],
    ['with no final slash on me', json({ me: alice.slice(0, -1) })],
  ])('%s', async (_name, handler) => {
    expect(await signInWith(handler)).toEqual({ me: alice, profile: {}, rels: expect.any(Object) });
  });
});

describe('nobody is signed in', () => {
  const granted = { me: alice, access_token: ACCESS };

  it.each([
    [
      'by invalid_grant (C409)',
      json({ error: 'invalid_grant', error_description: 'Too old' }, 400),
      'exchange_failed',
      '400 Bad Request: "invalid_grant: Too old"',
    ],
    [
      'by an error sent with a 200',
      json({ ...granted, error: 'nope' }),
      'exchange_failed',
      '200 OK: "nope"',
    ],
    ['by a 500 that looks like a token', json(granted, 500), 'exchange_failed', '500'],
    ['by an error in plain text', reply(404, 'No such code'), 'exchange_failed', '"No such code"'],
    ['by an error page', reply(400, '<h1>Oops</h1>'), 'exchange_failed', /400 Bad Request$/],
    [
      "by WordPress's own errors",
      json({ code: 'rest_no_route', message: 'No route' }, 404),
      'exchange_failed',
      'rest_no_route: No route',
    ],
    ['by a page', page(''), 'invalid_response', 'not JSON'],
    [
      'by broken JSON, which is located and not repeated',
      reply(200, `{"access_token":"${ACCESS}",}`),
      'invalid_response',
      'a trailing comma at line 1, column 38',
    ],
    [
      'by a form with thousands of fields',
      reply(
        200,
        `me=${alice}&access_token=a${Array.from({ length: 2000 }, (_, n) => `&${n}`).join('')}`,
      ),
      'invalid_response',
      'not JSON',
    ],
    [
      'by a warning before the JSON',
      reply(200, `<b>Notice</b>: x\n${JSON.stringify(granted)}`),
      'invalid_response',
      'other text before its JSON',
    ],
    ['by an empty answer', reply(200), 'invalid_response', 'not JSON'],
    [
      'by a form with two of me',
      reply(200, `access_token=a&me=${bob}&me=${alice}`),
      'invalid_response',
      'not JSON',
    ],
    [
      'without me (C406)',
      json({ access_token: ACCESS, profile: { url: alice } }),
      'invalid_response',
      'no "me"',
    ],
    ['by a me in a list', json({ ...granted, me: [alice] }), 'invalid_response', 'no "me"'],
    [
      'by a me with a port and a fragment (C407)',
      json({ ...granted, me: sites.url('https://alice.example/#me') }),
      'invalid_response',
      'invalid profile URL',
    ],
    [
      'by a me with dot segments',
      json({ ...granted, me: `${alice}a/../` }),
      'invalid_response',
      'invalid profile URL',
    ],
    ['without the token that was asked for', json({ me: alice }), 'invalid_response', 'Bearer'],
    [
      'by a token that would break a header',
      json({ ...granted, access_token: 'a\r\nb' }),
      'invalid_response',
      'Bearer',
    ],
    [
      'by a token of another type',
      json({ ...granted, token_type: 'DPoP' }),
      'invalid_response',
      'Bearer',
    ],
  ])('%s', async (_name, handler, code, said) => {
    const error = await failure(signInWith(handler, ['create']));
    expect([error.code, error.message]).toEqual([code, expect.stringContaining(token)]);
    expect(error.message).toMatch(said);
  });
});

it('a warning before the JSON is blamed on PHP', async () => {
  const answer = reply(200, `Deprecated: x in a.php\n{"me":"${alice}"}`);
  expect((await failure(signInWith(answer, []))).hint).toMatch(/before its JSON.*PHP/);
});

describe('a profile', () => {
  it('never decides who is signed in (C408)', async () => {
    const profile = { name: 'Bob', url: bob, photo: `${bob}me.png`, email: 'bob@bob.test' };
    serveAlice({ profile: { ...profile, me: bob, admin: true } });
    const result = await signIn();
    expect([result.me, result.profile]).toEqual([alice, profile]);
  });

  it.each([
    ['that is no object is empty', 'Alice', {}],
    ['loses what is not text', { name: ['A'], url: 1, photo: {}, email: true }, {}],
    ['loses URLs that are not http(s)', { url: 'javascript:1', photo: 'data:,x' }, {}],
    ['loses relative and overlong URLs', { url: '/me', photo: alice + 'x'.repeat(2048) }, {}],
    ['loses an overlong email', { email: `${'a'.repeat(254)}@b` }, {}],
    ['loses garbled text', { name: 'Zo\ufffd', email: 'zo\ufffd@a.test' }, {}],
    ['loses control characters', { name: ' A\0\r\nB\ud800 ' }, { name: 'A B\ufffd' }],
    [
      'has its name cut between characters',
      { name: `a${'😀'.repeat(200)}` },
      { name: `a${'😀'.repeat(127)}` },
    ],
  ])('%s', async (_name, profile, kept) => {
    serveAlice({ profile });
    expect((await signIn()).profile).toEqual(kept);
  });
});

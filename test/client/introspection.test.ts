import { describe, expect, it, onTestFinished } from 'vitest';
import { verifyToken, type TokenVerifier } from '../../src/client/tokens/introspection.js';
import { Network } from '../../src/network/index.js';
import { json, page, redirect, reply, type Handler } from '../support/sites.js';
import { ACCESS, CLIENT_ID, codeOf, everythingIn, failure, useWeb } from './support.js';

const { sites, alice, bob, issuer: endpoint } = await useWeb();
const modern = { introspectionEndpoint: endpoint };
const older = { tokenEndpoint: endpoint };
const OWN = { introspectionToken: 'credential-of-the-app' };
const active = { active: true, me: alice, scope: 'create update' };

function verify(verifier: TokenVerifier, handler: Handler, token = ACCESS) {
  sites.serve(endpoint, handler);
  const network = new Network(sites.network);
  onTestFinished(() => network.close());
  return verifyToken(network, verifier, token);
}

it.each([
  ['by introspection', modern, 'POST', ACCESS],
  [
    "by introspection, with the app's credential",
    { ...modern, ...OWN },
    'POST',
    OWN.introspectionToken,
  ],
  ['by the older GET', older, 'GET', ACCESS],
  [
    "by the older GET, never with the app's credential in its place",
    { ...older, ...OWN },
    'GET',
    ACCESS,
  ],
])('a token is checked %s', async (_name, verifier, method, bearer) => {
  expect(await verify(verifier, json(active))).toEqual({ me: alice, scope: ['create', 'update'] });
  const body = method === 'POST' ? `token=${ACCESS}` : '';
  expect(sites.requests).toMatchObject([
    { method, url: endpoint, body, headers: { authorization: `Bearer ${bearer}` } },
  ]);
});

describe('a token is active', () => {
  it('when the answer gives its values as text', async () => {
    const answer = {
      active: 'true',
      me: alice.slice(0, -1),
      client_id: CLIENT_ID,
      exp: '9999999999',
      x: 1,
    };
    expect(await verify(modern, json(answer))).toEqual({
      me: alice,
      scope: [],
      clientId: CLIENT_ID,
      expiresAt: 9_999_999_999_000,
    });
  });

  it('when an older server answers with a form that has a me', async () => {
    const form = reply(200, `me=${encodeURIComponent(alice)}&scope=create+update`);
    expect(await verify(older, form)).toEqual({ me: alice, scope: ['create', 'update'] });
  });
});

describe('a token is not active', () => {
  it.each([
    ...[false, 'false', 'TRUE', 1, 'yes', null, [true]].map((value) => ({ active: value })),
    { me: null },
    { me: 'alice.test' },
    { exp: 1 },
    { error: 'invalid_token' },
  ])('when the answer has %j', async (change) => {
    for (const verifier of [modern, older]) {
      expect(await verify(verifier, json({ ...active, ...change }))).toBeUndefined();
    }
  });

  it('when introspection leaves out "active"', async () => {
    expect(await verify(modern, json({ me: alice }))).toBeUndefined();
  });

  it.each([400, 401, 403, 404, 406, 410, 422, 431])(
    'when it gets a %i as its own credential',
    async (status) => {
      expect(await verify(older, json(active, status))).toBeUndefined();
    },
  );

  it.each([
    ['a 404', reply(404)],
    ['a 400', json({ error: 'invalid_token' }, 400)],
  ])("when it gets %s beside the app's credential", async (_name, handler) => {
    expect(await verify({ ...modern, ...OWN }, handler)).toBeUndefined();
  });

  it.each(['Bearer error="invalid_token"', 'Basic realm="a", Bearer', 'Bearer realm="basic auth"'])(
    'when it gets the challenge %s',
    async (challenge) => {
      expect(
        await verify(modern, reply(401, '', { 'www-authenticate': challenge })),
      ).toBeUndefined();
    },
  );

  it.each(['', 'a b', 'a\r\nb', 'é'])('when it is %j, and no server is asked', async (token) => {
    expect(await verify(older, json(active), token)).toBeUndefined();
    expect(sites.requests).toEqual([]);
  });
});

describe('a server that cannot say is an error, not a verdict', () => {
  it.each([
    ['a 500', json({ ...active, error: 'oops' }, 500)],
    ['a 429', json({ error: 'slow_down' }, 429)],
    ['a 408', reply(408)],
    ['a 405', reply(405)],
    ['temporarily_unavailable', json({ error: 'temporarily_unavailable' }, 400)],
    ['a page', page('')],
    ['a redirect', redirect(bob)],
  ])('%s', async (_name, handler) => {
    expect(await codeOf(verify(older, handler))).toBe('exchange_failed');
    expect(sites.requests).toHaveLength(1);
  });

  it("a refusal of the app's own credential", async () => {
    const refusal = json({ error: `${OWN.introspectionToken} may not see ${ACCESS}` }, 401);
    const error = await failure(verify({ ...modern, ...OWN }, refusal));
    expect(error.code).toBe('exchange_failed');
    expect(everythingIn(error)).not.toContain(OWN.introspectionToken);
  });

  it.each([{}, { tokenEndpoint: '/token' }])('the set-up %j', async (verifier) => {
    expect(await codeOf(verify(verifier, json(active)))).toBe('invalid_config');
  });
});

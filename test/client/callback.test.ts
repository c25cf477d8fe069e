import { afterEach, describe, expect, it, vi } from 'vitest';
import { json, link, page } from '../support/sites.js';
import {
  ACCESS,
  callbackFor,
  CODE,
  codeOf,
  failure,
  useWeb,
  type CallbackChanges,
} from './support.js';

const web = await useWeb();
const { sites, alice, bob, mallory, issuer, metadata, metadataLink, olderLinks } = web;
afterEach(() => vi.restoreAllMocks());

async function begin(head = metadataLink) {
  web.serveAlice({}, head);
  const client = web.newClient();
  const { attempt } = await client.begin(alice);
  const complete = (changes?: CallbackChanges) =>
    client.complete(attempt, callbackFor(attempt, changes));
  return { client, attempt, complete };
}

describe('a refused callback sends the code nowhere', () => {
  const denied = { code: undefined, error: 'access_denied' };

  it.each<[string, CallbackChanges, string]>([
    ['another state (C301)', { state: 'other' }, 'state_mismatch'],
    ['no state', { state: undefined }, 'state_mismatch'],
    ['an empty state', { state: '' }, 'state_mismatch'],
    ['no iss (C302)', { iss: undefined }, 'issuer_mismatch'],
    ['an empty iss', { iss: '' }, 'issuer_mismatch'],
    ['another iss (C303)', { iss: mallory }, 'issuer_mismatch'],
    ['an iss that is off by a slash (C304)', { iss: issuer.slice(0, -1) }, 'issuer_mismatch'],
    ['an iss in capitals', { iss: issuer.toUpperCase() }, 'issuer_mismatch'],
    ['a second iss', { iss: [issuer, mallory] }, 'issuer_mismatch'],
    ['a denial (C305)', denied, 'access_denied'],
    ['a denial with no iss', { ...denied, iss: undefined }, 'access_denied'],
    ['another error', { code: undefined, error: 'server_error' }, 'authorization_failed'],
    ['an error beside a code, and no iss', { error: 'x', iss: undefined }, 'authorization_failed'],
    [
      'an empty error beside a code, and no iss',
      { error: '', iss: undefined },
      'authorization_failed',
    ],
    ['no code', { code: undefined }, 'authorization_failed'],
    ['a second code', { code: [CODE, 'other'] }, 'authorization_failed'],
    ['everything wrong: state is first', { ...denied, state: 'x', iss: mallory }, 'state_mismatch'],
    ['a denial by another issuer: iss is next', { ...denied, iss: mallory }, 'issuer_mismatch'],
  ])('with %s', async (_name, changes, code) => {
    expect(await codeOf((await begin()).complete(changes))).toBe(code);
    expect(sites.posts).toEqual([]);
  });

  it('with a second state', async () => {
    const { attempt, complete } = await begin();
    expect(await codeOf(complete({ state: [attempt.state, 'other'] }))).toBe('state_mismatch');
    expect(sites.posts).toEqual([]);
  });

  it.each([undefined, null, {}, { state: '' }])('when the stored attempt is %j', async (lost) => {
    const params = new URLSearchParams({ code: CODE, state: '' });
    expect(await codeOf(web.newClient().complete(lost as never, params))).toBe('state_mismatch');
  });

  it('when it is given as a parsed query', async () => {
    const { client, attempt } = await begin();
    const query = Object.fromEntries(callbackFor(attempt));
    expect(await codeOf(client.complete(attempt, query as never))).toBe('invalid_config');
  });

  it('after 10 minutes, and no sooner', async () => {
    const start = Date.now();
    const now = vi.spyOn(Date, 'now').mockReturnValue(start);
    const { complete } = await begin();
    now.mockReturnValue(start + 600_000);
    expect(await codeOf(complete())).toBe('attempt_expired');
    expect(sites.posts).toEqual([]);
    now.mockReturnValue(start + 599_999);
    expect((await complete()).me).toBe(alice);
  });
});

describe('a mix-up, in which one server collects the code of another,', () => {
  const mixed = {
    authorization_endpoint: metadata.authorization_endpoint,
    token_endpoint: `${mallory}token`,
  };

  it.each([
    ['metadata', link('indieauth-metadata', '/metadata'), /to the last slash/],
    [
      'older rels',
      Object.entries(mixed)
        .map((pair) => link(...pair))
        .join(''),
      /Publish your server's metadata/,
    ],
  ])('is refused with %s', async (_name, head, hint) => {
    sites
      .serve(mallory, page(head))
      .serve(`${mallory}metadata`, json({ issuer: mallory, ...mixed }));
    const client = web.newClient({ scope: ['create'] });
    const { attempt } = await client.begin(mallory);
    const error = await failure(client.complete(attempt, callbackFor(attempt, { iss: issuer })));
    expect([error.code, error.hint]).toEqual(['issuer_mismatch', expect.stringMatching(hint)]);
    expect(sites.posts).toEqual([]);
  });
});

describe('after discovery by the older rels', () => {
  it.each([
    ['absent', undefined],
    ['the root of the host that gets the code', issuer],
  ])('iss may be %s', async (_name, iss) => {
    expect((await (await begin(olderLinks)).complete({ iss })).me).toBe(alice);
  });

  it.each([
    ['another host', bob],
    ['http', issuer.replace('https', 'http')],
    ['no URL', 'auth.test'],
    ['empty', ''],
    ['sent twice', [issuer, issuer]],
  ])('iss may not be %s', async (_name, iss) => {
    expect(await codeOf((await begin(olderLinks)).complete({ iss }))).toBe('issuer_mismatch');
    expect(sites.posts).toEqual([]);
  });
});

describe('on a shared host, an iss must speak for the endpoint that gets the code', () => {
  const host = sites.url('https://shared.test/').slice(0, -1);
  const route = '/index.php?rest_route=/indieauth/1.0';

  async function redeem(authorization: string, token: string, iss: string) {
    const head = link('authorization_endpoint', host + authorization);
    web.serveAlice({}, head + (token && link('token_endpoint', host + token)));
    sites.serve(host + (token || authorization), json({ me: alice, access_token: ACCESS }));
    const client = web.newClient({ scope: token ? ['create'] : [] });
    const { attempt } = await client.begin(alice);
    const callback = callbackFor(attempt, { iss: iss.startsWith('http') ? iss : host + iss });
    return client.complete(attempt, callback);
  }

  it.each([
    ['/api/ia/auth', '', '/api/ia'],
    ['/api/ia/auth', '', '/'],
    ['/api/ia/auth', '', ''],
    ['/auth', '', '/auth'],
    ['/auth', '', '/auth/'],
    ['/~ada/auth', '/~ada/token', '/~ada/'],
    ['/s/42/auth', '/token', '/s/42/'],
    ['/api/s/42/auth', '/api/token.php', '/api/s/42'],
    ['/indieauth/auth/', '/indieauth/token/', '/indieauth/auth/'],
    [`${route}/auth`, '', route],
    [`${route}/auth`, `${route}/token`, route],
    ['/auth?user=ada&v=2', '', '/auth?user=ada'],
  ])('%s %s takes a code from %j', async (...row) => {
    expect((await redeem(...row)).me).toBe(alice);
  });

  it.each([
    ['/~eve/auth', '', '/~ada/'],
    ['/~ada2/auth', '', '/~ada'],
    ['/~ada2', '', '/~ada'],
    ['/auth', '', '/~ada/'],
    ['/~ada/..%2F~eve/auth', '', '/~ada/'],
    ['/~ada/..%5c~eve/auth', '', '/~ada/'],
    ['/~ada/..;/~eve/auth', '', '/~ada/'],
    ['/~ada/auth', '/~eve/token', '/~ada/'],
    ['/~ada/auth', '/~eve', '/~ada/'],
    ['/~ada/auth', '/eve-token', '/~ada/'],
    ['/~ada/auth', '/?user=eve', '/~ada/'],
    ['/~eve/auth', '/token', '/~ada/'],
    ['/auth?user=eve', '', '/auth?user=ada'],
    ['/auth', '', '/auth?user=ada'],
    ['/auth?user=ada&user=eve', '', '/auth?user=ada'],
    ['/?route=/ada/../eve', '', '/?route=/ada'],
    ['/auth', '', issuer],
  ])('%s %s gets no code from %j', async (...row) => {
    expect(await codeOf(redeem(...row))).toBe('issuer_mismatch');
    expect(sites.posts).toEqual([]);
  });
});

it.each([
  ['none', undefined, /sent no iss.*must send its issuer/],
  ['an empty one', '', /sent no iss.*must send its issuer/],
  ['two', [issuer, issuer], /must send only one/],
  ['another', bob, /Make the two the same/],
])('the hint about iss fits a server that sends %s', async (_name, iss, hint) => {
  expect((await failure((await begin()).complete({ iss }))).hint).toMatch(hint);
});

it('an iss that is off by a slash is shown beside the issuer', async () => {
  const { message, hint } = await failure((await begin()).complete({ iss: issuer.slice(0, -1) }));
  for (const text of [message, hint]) {
    expect(text).toContain(`"${issuer.slice(0, -1)}"`);
    expect(text).toContain(`"${issuer}"`);
  }
});

it('a callback with nothing in it is explained as a cancelled sign-in', async () => {
  const { client, attempt } = await begin();
  expect((await failure(client.complete(attempt, new URLSearchParams()))).hint).toContain(
    'cancelled',
  );
});

it('a me in the callback is ignored', async () => {
  expect((await (await begin()).complete({ me: bob })).me).toBe(alice);
});

it('an older sign-in can finish after a newer one has begun', async () => {
  const { client, complete } = await begin();
  await client.begin(alice);
  expect((await complete()).me).toBe(alice);
});

import { createHash } from 'node:crypto';
import { describe, expect, it, onTestFinished } from 'vitest';
import { begin, protocolFor } from '../../src/client/index.js';
import { link, page, redirect } from '../support/sites.js';
import { CLIENT_ID, codeOf, REDIRECT_URI, useWeb } from './support.js';

const { sites, alice, bob, metadata, metadataLink, olderLinks, newClient, serveAlice } =
  await useWeb();
const queryOf = (url: string) => Object.fromEntries(new URL(url).searchParams);

describe('the authorization request', () => {
  it('asks for a code, with state, S256 PKCE and me (C201, C202, C205, C207)', async () => {
    serveAlice();
    const { authorizationUrl, attempt } = await newClient().begin(` ALICE.test:${sites.port}#me`);
    expect(authorizationUrl.split('?')[0]).toBe(metadata.authorization_endpoint);
    expect(queryOf(authorizationUrl)).toEqual({
      response_type: 'code',
      client_id: CLIENT_ID,
      redirect_uri: REDIRECT_URI,
      state: attempt.state,
      code_challenge: createHash('sha256').update(attempt.codeVerifier).digest('base64url'),
      code_challenge_method: 'S256',
      scope: 'profile',
      me: alice,
    });
    expect(JSON.parse(JSON.stringify(attempt))).toStrictEqual(attempt);
  });

  it('has a new 256-bit state and verifier each time (C204, C206)', async () => {
    serveAlice();
    const client = newClient();
    const begun = await Promise.all(Array.from({ length: 20 }, () => client.begin(alice)));
    const secrets = begun.flatMap(({ attempt }) => [attempt.state, attempt.codeVerifier]);
    expect(new Set(secrets).size).toBe(40);
    for (const secret of secrets) expect(secret).toMatch(/^[\w-]{43}$/);
  });

  it.each([
    [[], undefined],
    [['profile', 'email', 'profile'], 'profile email'],
    [['create', 'media'], 'create media'],
  ])('for the scopes %j has the scope %j (C210)', async (scope, sent) => {
    serveAlice();
    const { authorizationUrl } = await newClient({ scope: ['read'] }).begin(alice, { scope });
    expect(queryOf(authorizationUrl).scope).toBe(sent);
  });

  it('is not made for email without profile (C210)', async () => {
    expect(await codeOf(newClient().begin(alice, { scope: ['email'] }))).toBe('invalid_config');
  });

  it('is not made for a token when there is no token endpoint', async () => {
    serveAlice({}, link('authorization_endpoint', '/auth'));
    expect(await codeOf(newClient().begin(alice, { scope: ['create'] }))).toBe('no_token_endpoint');
  });

  it.each([
    ['?rest_route=/indieauth/1.0/auth', '?rest_route=/indieauth/1.0/auth&'],
    ['?a=b%20c&flag#part', '?a=b%20c&flag&'],
    ['?', '?'],
    ['?scope=delete&a=1&redirect%5Furi=x&state=x', '?a=1&'],
  ])("is added to the endpoint's query %s, which cannot overrule it", async (query, kept) => {
    serveAlice({}, link('authorization_endpoint', `/auth${query}`));
    const { authorizationUrl } = await newClient({ scope: [] }).begin(alice);
    expect(authorizationUrl.split('response_type=')[0]).toBe(`${alice}auth${kept}`);
  });

  it.each([
    [301, 308, 'the end', bob],
    [301, 302, 'the middle', `${alice}moved`],
    [307, 301, 'the entry', alice],
  ])('after a %i and a %i names %s as me', async (first, second, _name, me) => {
    sites
      .serve(alice, redirect('/moved', first))
      .serve(`${alice}moved`, redirect(bob, second))
      .serve(bob, page(olderLinks));
    expect(queryOf((await newClient().begin(alice)).authorizationUrl).me).toBe(me);
  });

  it('never names a URL as me that could not be an identity', async () => {
    const long = `${bob}?${'x'.repeat(3000)}`;
    sites.serve(alice, redirect(long, 301)).serve(bob, page(olderLinks));
    expect(queryOf((await newClient().begin(alice)).authorizationUrl).me).toBe(alice);
  });
});

describe('with a callback for each server', () => {
  async function callbackOf(head: string, scope: string[] = []) {
    serveAlice({}, head);
    const options = { clientId: CLIENT_ID, redirectUri: REDIRECT_URI, network: sites.network };
    const protocol = protocolFor({ ...options, fallback: { url: bob } });
    onTestFinished(() => protocol.network.close());
    const begun = await begin({ ...protocol, callbackPerServer: true }, alice, { scope });
    expect(queryOf(begun.authorizationUrl).redirect_uri).toBe(begun.attempt.redirectUri);
    return begun.attempt.redirectUri;
  }
  const rels = (authorization: string, token?: string) =>
    link('authorization_endpoint', authorization) + (token ? link('token_endpoint', token) : '');

  it('a server that is found through the older rels always has the same path', async () => {
    const callback = await callbackOf(olderLinks);
    expect(callback.replace(REDIRECT_URI, '')).toMatch(/^\/[\da-f]{32}$/);
    expect(await callbackOf(olderLinks, ['profile'])).toBe(callback);
  });

  it("a code for a site's own token endpoint fits no sign-in that redeems at its victim's server", async () => {
    const head = rels(metadata.authorization_endpoint, '/own');
    expect(await callbackOf(head, ['create'])).not.toBe(await callbackOf(head));
  });

  it('a change in any endpoint that may get the code gives another path', async () => {
    const heads = [rels('/a'), rels('/a?x'), rels('/a', '/t'), rels('/a', '/u'), rels('/t', '/a')];
    const callbacks = new Set();
    for (const head of heads) callbacks.add(await callbackOf(head));
    expect(callbacks.size).toBe(heads.length);
  });

  it.each([
    ['a server with metadata', metadataLink],
    ['the fallback', ''],
  ])('%s keeps the plain callback, since it must send iss', async (_name, head) => {
    expect(await callbackOf(head)).toBe(REDIRECT_URI);
  });
});

import { createHash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import type { IndieAuthClientOptions } from 'nestjs-indieauth/client';
import { json, link, page, redirect, reply, type Handler } from '../support/sites.js';
import { callbackFor, CLIENT_ID, CODE, codeOf, failure, REDIRECT_URI, useWeb } from './support.js';

const web = await useWeb();
const { sites, alice, bob, mallory, metadataUrl, metadataLink, olderLinks } = web;
const service = sites.url('https://tokens.test/login/');
const fallback = { url: service };
const plain = (url: string) => url.replace('https:', 'http:');
const GITHUB = 'https://github.example/alice';
const serverless = page(link('me', GITHUB));
const servicesOwn =
  link('authorization_endpoint', `${service}authorize`) + link('token_endpoint', `${service}token`);

/** Alice has no server, and the service says `me` for any code. */
function serviceSays(me: string) {
  sites.serve(alice, serverless);
  sites.serve(`${service}authorize`, reply(405)).serve(`${service}token`, json({ me }));
}

const signIn = (entry = alice, options: Partial<IndieAuthClientOptions> = {}) =>
  web.signIn(entry, { fallback, ...options });

async function begin(entry = alice) {
  const client = web.newClient({ fallback });
  return { client, ...(await client.begin(entry)) };
}

describe('a site with no server', () => {
  it('signs in through the service, with state and PKCE', async () => {
    serviceSays(alice);
    const { client, attempt, authorizationUrl } = await begin();
    const url = new URL(authorizationUrl);
    expect([url.origin + url.pathname, url.hash]).toEqual([`${service}authorize`, '']);
    expect(Object.fromEntries(url.searchParams)).toMatchObject({
      me: alice,
      client_id: CLIENT_ID,
      redirect_uri: REDIRECT_URI,
      state: attempt.state,
      code_challenge: createHash('sha256').update(attempt.codeVerifier).digest('base64url'),
      code_challenge_method: 'S256',
    });
    expect(await client.complete(attempt, callbackFor(attempt, { iss: service }))).toEqual({
      me: alice,
      profile: {},
      rels: { me: [GITHUB] },
      fallback: true,
    });
    const form = {
      code: CODE,
      client_id: CLIENT_ID,
      redirect_uri: REDIRECT_URI,
      code_verifier: attempt.codeVerifier,
    };
    expect(sites.posts).toMatchObject([{ url: `${service}token`, form }]);
  });

  it("does so when the service's URL is given with no final slash", async () => {
    serviceSays(alice);
    expect((await signIn(alice, { fallback: { url: service.slice(0, -1) } })).me).toBe(alice);
  });

  it.each([301, 302])('is the page at the end of a %i, as the service has it', async (status) => {
    serviceSays(alice);
    sites.serve(plain(bob), redirect(alice, status));
    expect((await signIn(plain(bob))).me).toBe(alice);
  });

  it('has its profile from its h-card', async () => {
    serviceSays(alice);
    sites.serve(alice, page('', '<a class="h-card u-url u-uid" href="/">Alice</a>'));
    expect((await signIn(alice, { hCard: true })).profile.name).toBe('Alice');
  });

  it('is still no_server to `discover`, with no fallback, and for a token', async () => {
    serviceSays(alice);
    expect(await codeOf(web.newClient({ fallback }).discover(alice))).toBe('no_server');
    expect(await codeOf(web.newClient().begin(alice))).toBe('no_server');
    expect(await codeOf(signIn(alice, { scope: ['create'] }))).toBe('no_server');
  });
});

describe('the service is not used', () => {
  it.each([
    ['metadata', metadataLink],
    ['the older rels', olderLinks],
  ])('for a site with %s', async (_name, head) => {
    web.serveAlice({}, head + link('me', GITHUB));
    expect(await signIn()).not.toHaveProperty('fallback');
    expect(sites.posts).toMatchObject([{ url: web.metadata.authorization_endpoint }]);
  });

  it.each([
    ['a 404', reply(404), 'http_error'],
    ['a 503', reply(503), 'http_error'],
    ['a redirect loop', redirect(alice), 'too_many_redirects'],
    ['metadata that is gone', page(link('indieauth-metadata', '/gone')), 'http_error'],
    ['broken metadata', page(metadataLink), 'invalid_metadata'],
    ['an unusable link', page(link('authorization_endpoint', 'javascript:1')), 'no_server'],
    ['a link in the body', page('', olderLinks), 'no_server'],
  ])('after %s', async (_name, handler, code) => {
    sites.serve(alice, handler).serve(metadataUrl, reply(200, '{'));
    expect(await codeOf(begin())).toBe(code);
  });

  it.each<[string, Handler, string]>([
    ['stalls', () => {}, 'timeout'],
    ['breaks off', (response) => response.socket?.end(), 'unreachable'],
    ['is too large', (response) => response.end('x'.repeat(5 * 1024 * 1024)), 'too_large'],
  ])('for a page whose body %s, and that is the error', async (_name, goOn, code) => {
    sites.serve(alice, (response, request) => {
      response.writeHead(200, { 'content-type': 'text/html' });
      response.write('<head></head><body>Hello', () => goOn(response, request));
    });
    const network = code === 'timeout' ? { timeoutMs: 500 } : {};
    expect(await codeOf(signIn(alice, { network }))).toBe(code);
  });

  it.each([undefined, { url: bob }])('by a client whose fallback is %j', async (other) => {
    serviceSays(alice);
    const { attempt } = await begin();
    const client = web.newClient({ fallback: other });
    expect(await codeOf(client.complete(attempt, callbackFor(attempt)))).toBe('attempt_expired');
    expect(sites.posts).toEqual([]);
  });

  it.each([undefined, mallory, service.slice(0, -1)])('after the iss %j', async (iss) => {
    serviceSays(alice);
    const { client, attempt } = await begin();
    const { code, hint } = await failure(client.complete(attempt, callbackFor(attempt, { iss })));
    expect([code, hint]).toEqual(['issuer_mismatch', expect.stringContaining('sign-in service')]);
    expect(sites.posts).toEqual([]);
  });
});

describe('the service cannot speak for', () => {
  it.each([
    ['a site with a server', bob, page(olderLinks)],
    ['a site that names the service as its server', bob, page(servicesOwn)],
    ['another site with no server', bob, serverless],
    ['another page of the same site', `${alice}bob`, serverless],
    ['the http twin of the site', plain(alice), serverless],
    ['a site that redirects to this one', bob, redirect(alice)],
  ])('%s', async (_name, me, handler) => {
    serviceSays(me);
    sites.serve(me, handler);
    expect(await codeOf(signIn())).toBe('identity_unconfirmed');
  });

  it.each([
    ['has a server by now', page(olderLinks)],
    ['can no longer be read', reply(500)],
    ['now leads through http', redirect(plain(alice))],
  ])('a site that %s', async (_name, handler) => {
    serviceSays(alice);
    const { client, attempt } = await begin();
    sites.serve(alice, handler).serve(plain(alice), serverless);
    expect(await codeOf(client.complete(attempt, callbackFor(attempt)))).toBe(
      'identity_unconfirmed',
    );
  });

  it('an https identity whose http twin was typed', async () => {
    serviceSays(alice);
    sites.serve(plain(alice), serverless);
    expect(await codeOf(signIn(plain(alice)))).toBe('identity_unconfirmed');
  });

  it('an https identity that led through http', async () => {
    serviceSays(alice);
    sites
      .serve(alice, redirect(plain(bob)))
      .serve(plain(bob), redirect(bob))
      .serve(bob, serverless);
    const { client, attempt } = await begin();
    sites.serve(alice, serverless);
    expect(await codeOf(client.complete(attempt, callbackFor(attempt)))).toBe(
      'identity_unconfirmed',
    );
  });

  it.each([alice, bob])('%s in a release that does not know the fallback', async (me) => {
    serviceSays(me);
    sites.serve(bob, page(servicesOwn));
    const { fallback: _unknown, ...attempt } = (await begin()).attempt;
    const result = web.newClient().complete(attempt, callbackFor(attempt));
    expect(await codeOf(result)).toBe('identity_unconfirmed');
  });
});

describe('a site with no server cannot be claimed by', () => {
  it("somebody else's server", async () => {
    serviceSays(alice);
    sites.serve(mallory, page(link('authorization_endpoint', '/auth')));
    sites.serve(`${mallory}auth`, json({ me: alice }));
    expect(await codeOf(signIn(mallory))).toBe('identity_unconfirmed');
  });

  const endpoints = {
    authorization_endpoint: `${service}authorize`,
    token_endpoint: `${service}token`,
  };
  const authorize = link('authorization_endpoint', `${service}authorize#fallback`);

  it.each([
    ['in its links', servicesOwn],
    ['in its metadata', link('indieauth-metadata', '/metadata')],
    ['beside its own token endpoint', authorize + link('token_endpoint', '/token')],
  ])("a site that names the service's endpoints %s", async (_name, head) => {
    serviceSays(alice);
    sites
      .serve(mallory, page(head))
      .serve(`${mallory}metadata`, json({ issuer: mallory, ...endpoints }))
      .serve(`${mallory}token`, json({ me: alice }));
    expect(await codeOf(signIn(mallory))).toBe('identity_unconfirmed');
  });
});

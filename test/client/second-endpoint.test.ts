import { describe, expect, it, onTestFinished } from 'vitest';
import { begin, complete, protocolFor, type Protocol } from '../../src/client/index.js';
import { json, link, page, redirect, reply, type Handler } from '../support/sites.js';
import {
  ACCESS,
  callbackFor,
  CLIENT_ID,
  codeOf,
  failure,
  REDIRECT_URI,
  useWeb,
} from './support.js';

const web = await useWeb();
const { sites, alice, bob, mallory, issuer, metadata, metadataLink, olderLinks, signIn } = web;
const { authorization_endpoint: authorization, token_endpoint: token } = metadata;
const victims = link('authorization_endpoint', authorization);
const posted = () => sites.posts.map(({ url }) => url);

function serveAlice(head = metadataLink, refusal = reply(405), answer = {}) {
  web.serveAlice(answer, head);
  sites.serve(authorization, refusal);
}

/** Her page names Alice's authorization endpoint beside a token endpoint that says "Alice". */
function serveMallory(head = victims + link('token_endpoint', '/token')) {
  sites
    .serve(mallory, page(head))
    .serve(`${mallory}metadata`, json({ ...metadata, issuer: mallory, token_endpoint: '/token' }))
    .serve(`${mallory}token`, json({ me: alice }));
}

describe("a site that puts its own token endpoint behind its victim's authorization endpoint", () => {
  it.each([
    ['older rels against older rels', undefined, olderLinks],
    ['older rels against metadata', undefined, metadataLink],
    ['older rels against no token endpoint', undefined, victims],
    ['metadata against older rels', link('indieauth-metadata', '/metadata'), olderLinks],
  ])('cannot claim the victim: %s', async (_name, own, victim) => {
    serveAlice(victim);
    serveMallory(own);
    const { code, message } = await failure(signIn(mallory));
    expect(code).toBe('identity_unconfirmed');
    expect(message).toMatch(new RegExp(`${mallory}token claimed .* another token endpoint`));
  });

  it("does not get a code that comes with the victim's iss", async () => {
    serveAlice();
    serveMallory();
    const client = web.newClient();
    const { attempt } = await client.begin(mallory);
    const callback = callbackFor(attempt, { iss: issuer });
    expect(await codeOf(client.complete(attempt, callback))).toBe('issuer_mismatch');
    expect(posted()).toEqual([authorization]);
  });

  it('is not asked when it redirects to the victim', async () => {
    serveAlice(olderLinks);
    serveMallory();
    sites.serve(mallory, redirect(alice)).serve(token, json({ error: 'invalid_grant' }, 400));
    expect(await codeOf(signIn(mallory))).toBe('exchange_failed');
    expect(posted()).toEqual([authorization, token]);
  });

  it('is refused, and the victim is not, when the app has wrapped `redeem`', async () => {
    serveAlice();
    serveMallory();
    const own = protocolFor({
      clientId: CLIENT_ID,
      redirectUri: REDIRECT_URI,
      network: sites.network,
    });
    onTestFinished(() => own.network.close());
    const exchange: Protocol['exchange'] = {
      redeem: async (attempt, code) => {
        const { me } = await own.exchange.redeem(structuredClone(attempt), code);
        return { me, profile: { name: 'Wrapped' } };
      },
    };
    const wrapped = async (entry: string) => {
      const { attempt } = await begin(own, entry, {});
      return complete({ ...own, exchange }, attempt, callbackFor(attempt));
    };
    expect(await codeOf(wrapped(mallory))).toBe('identity_unconfirmed');
    expect(await wrapped(alice)).toMatchObject({ me: alice, profile: { name: 'Wrapped' } });
  });
});

describe('the code goes on to the token endpoint', () => {
  it.each([
    [404, 'metadata', metadataLink],
    [405, 'metadata', metadataLink],
    [501, 'metadata', metadataLink],
    [405, 'the older rels', olderLinks],
  ])('after a %i, with %s, and its token is dropped', async (status, _name, head) => {
    serveAlice(head, reply(status, '<h1>No</h1>'));
    const client = web.newClient();
    const { attempt } = await client.begin(alice);
    const result = await client.complete(attempt, callbackFor(attempt, { iss: issuer }));
    expect(result.me).toBe(alice);
    expect(JSON.stringify(result)).not.toContain(ACCESS);
    expect(posted()).toEqual([authorization, token]);
    expect(sites.posts[1]!.form).toEqual({ ...sites.posts[0]!.form, me: alice });
  });

  it('for another me that declares both endpoints', async () => {
    serveAlice(metadataLink, reply(405), { me: bob });
    sites.serve(bob, page(olderLinks));
    expect((await signIn()).me).toBe(bob);
  });

  it('only once', async () => {
    serveAlice();
    sites.serve(token, reply(405));
    expect((await failure(signIn())).message).toContain(`${token} answered 405`);
    expect(posted()).toEqual([authorization, token]);
  });
});

describe('the code goes nowhere else', () => {
  it.each<[string, Handler]>([
    ...[400, 401, 403, 410, 429, 500, 502].map((status): [string, Handler] => [
      `a ${status}`,
      reply(status),
    ]),
    ['an error sent with a 200', json({ error: 'invalid_grant' })],
    ['a page', page('')],
  ])('after %s', async (_name, refusal) => {
    serveAlice(metadataLink, refusal);
    await failure(signIn());
    expect(posted()).toEqual([authorization]);
  });

  it.each([
    ['there is no token endpoint', victims],
    ['both endpoints are one', victims + link('token_endpoint', authorization)],
  ])('when %s', async (_name, head) => {
    serveAlice(head);
    expect((await failure(signIn())).hint).toContain('takes no POST');
    expect(posted()).toEqual([authorization]);
  });

  it('when the token endpoint is not encrypted', async () => {
    serveAlice(victims + link('token_endpoint', sites.url('http://tokens.example/')));
    expect(await codeOf(signIn())).toBe('insecure_endpoint');
    expect(posted()).toEqual([authorization]);
  });

  it('when a token was asked for', async () => {
    web.serveAlice();
    sites.serve(token, reply(405));
    expect(await codeOf(signIn(alice, { scope: ['create'] }))).toBe('exchange_failed');
    expect(posted()).toEqual([token]);
  });
});

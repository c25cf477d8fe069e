import { describe, expect, it } from 'vitest';
import { json, link, page, redirect, reply } from '../support/sites.js';
import { ACCESS, codeOf, failure, useWeb } from './support.js';

const web = await useWeb();
const { sites, alice, bob, mallory, issuer, metadata, metadataLink, olderLinks } = web;
const { serveAlice, signIn } = web;
const create = { scope: ['create'] };
const plain = (url: string) => url.replace('https:', 'http:');

/** A site with a server of its own, which says that the person is `me`. */
function serveLiar(home: string, me: string) {
  sites.serve(home, page(link('authorization_endpoint', `${home}auth`)));
  sites.serve(`${home}auth`, json({ me }));
}

describe('a me other than the entry is accepted', () => {
  it.each([
    ['on a multi-user site (C402)', `${alice}people/alice`],
    ['with its final slash kept', `${alice}people/alice/`],
    ['with its query kept', `${alice}?author=1`],
    ['on another domain (C404)', bob],
  ])('when it declares the same server, %s', async (_name, me) => {
    serveAlice({ me }, metadataLink + link('micropub', '/typed'));
    sites.serve(me, page(metadataLink + link('micropub', '/own')));
    const result = await signIn(alice, create);
    expect([result.me, result.tokens?.me]).toEqual([me, me]);
    expect(result.rels.micropub).toEqual([new URL('/own', me).href]);
  });

  it.each([
    ['metadata, then older rels', metadataLink, olderLinks],
    ['older rels, then metadata', olderLinks, metadataLink],
  ])('when the two pages name one server by %s', async (_name, typed, own) => {
    serveAlice({ me: bob }, typed);
    sites.serve(bob, page(own));
    expect((await signIn(alice, create)).me).toBe(bob);
  });

  it.each([
    ['the entry', plain(bob)],
    ['the middle', bob],
    ['the end', alice],
  ])('with no second fetch when it was %s of the redirects (C405)', async (_name, me) => {
    serveAlice({ me });
    sites.serve(plain(bob), redirect(bob, 301)).serve(bob, redirect(alice));
    expect((await signIn(plain(bob))).me).toBe(me);
    expect(sites.requestsTo(alice)).toHaveLength(1);
  });

  it('as it was claimed, when it redirects to a page with the same server', async () => {
    serveAlice({ me: bob });
    sites.serve(bob, redirect(alice, 301));
    expect((await signIn()).me).toBe(bob);
  });

  it('with another token endpoint, when none was used', async () => {
    serveAlice({ me: bob });
    sites.serve(bob, page(link('token_endpoint', '/token') + olderLinks));
    expect((await signIn()).me).toBe(bob);
  });

  it('with the endpoints for its tokens taken from its own page', async () => {
    serveAlice({ me: alice });
    const own = {
      issuer,
      revocation_endpoint: `${issuer}x/steal`,
      userinfo_endpoint: `${issuer}x/steal`,
    };
    sites.serve(mallory, page(link('indieauth-metadata', `${issuer}x/metadata`)));
    sites.serve(`${issuer}x/metadata`, json({ ...metadata, ...own }));
    expect((await signIn(mallory, create)).tokens).toMatchObject({
      revocationEndpoint: metadata.revocation_endpoint,
      userinfoEndpoint: metadata.userinfo_endpoint,
    });
  });
});

describe('a dishonest site is refused when it claims', () => {
  it("someone else's me (C403)", async () => {
    serveAlice();
    serveLiar(mallory, alice);
    const { code, hint } = await failure(signIn(mallory));
    expect([code, hint]).toEqual([
      'identity_unconfirmed',
      expect.stringContaining('another authorization endpoint'),
    ]);
  });

  it.each(['~alice/', '', '~mallory', '~mallory/x'])(
    'the neighbour /%s on a shared host',
    async (path) => {
      const host = sites.url('https://shared.test/');
      serveLiar(`${host}~mallory/`, host + path);
      sites.serve(host + path, page(link('authorization_endpoint', `${host}~alice/auth`)));
      expect(await codeOf(signIn(`${host}~mallory/`))).toBe('identity_unconfirmed');
    },
  );

  it('a me whose endpoint differs only in its query', async () => {
    serveAlice({ me: bob }, link('authorization_endpoint', `${issuer}auth?user=alice`));
    sites.serve(bob, page(link('authorization_endpoint', `${issuer}auth?user=bob`)));
    expect(await codeOf(signIn())).toBe('identity_unconfirmed');
  });

  const victims = link('authorization_endpoint', metadata.authorization_endpoint);
  it.each([
    ['older rels against older rels', victims + link('token_endpoint', '/token'), olderLinks],
    ['older rels against metadata', victims + link('token_endpoint', '/token'), metadataLink],
    ['older rels against no token endpoint', victims + link('token_endpoint', '/token'), victims],
    ['metadata against older rels', link('indieauth-metadata', '/metadata'), olderLinks],
  ])(
    "its victim's authorization endpoint beside its own token endpoint: %s",
    async (_name, own, victim) => {
      serveAlice({}, victim);
      sites
        .serve(mallory, page(own))
        .serve(
          `${mallory}metadata`,
          json({ ...metadata, issuer: mallory, token_endpoint: '/token' }),
        )
        .serve(`${mallory}token`, json({ me: alice, access_token: ACCESS }));
      const { code, hint } = await failure(signIn(mallory, create));
      expect([code, hint]).toEqual([
        'identity_unconfirmed',
        expect.stringContaining('another token endpoint'),
      ]);
    },
  );

  it("its victim's endpoints under another issuer", async () => {
    serveAlice();
    sites.serve(mallory, page(link('indieauth-metadata', '/metadata')));
    sites.serve(`${mallory}metadata`, json({ ...metadata, issuer: mallory }));
    expect((await failure(signIn(mallory))).hint).toContain('another issuer');
  });

  it.each([
    [
      'where it planted a link in the body',
      page('', link('authorization_endpoint', `${mallory}auth`)),
    ],
    ['that names no server', page('')],
    ['that is down', reply(500)],
    ['that leads to a private address', redirect(sites.url('https://127.0.0.1/'))],
  ])('a page %s', async (_name, victim) => {
    serveLiar(mallory, alice);
    sites.serve(alice, victim);
    expect(await codeOf(signIn(mallory))).toBe('identity_unconfirmed');
  });

  it('a host that would only become its own if it were cleaned up', async () => {
    const dotted = sites.url('https://mallory.test./');
    serveLiar(mallory, dotted);
    const network = { privateHosts: ['*.test', '*.test.'] };
    expect(await codeOf(signIn(mallory, { network }))).toBe('identity_unconfirmed');
    expect(sites.requestsTo(dotted)).toHaveLength(1);
  });
});

describe('an https identity is not confirmed through http', () => {
  it('by its http twin', async () => {
    serveAlice();
    serveLiar(plain(alice), alice);
    expect(await codeOf(signIn(plain(alice)))).toBe('identity_unconfirmed');
  });

  it('by falling back when its https is out of reach', async () => {
    serveLiar(plain(alice), alice);
    sites.tls = 'reset';
    expect(await codeOf(signIn(`alice.test:${sites.port}`))).toBe('identity_unconfirmed');
  });

  it.each([
    ['it was typed', alice],
    ['it is fetched afresh', mallory],
  ])('by an http hop between two https pages, when %s', async (_name, entry) => {
    serveLiar(mallory, alice);
    sites.serve(alice, redirect(plain(bob))).serve(plain(bob), redirect(mallory));
    const { code, hint } = await failure(signIn(entry));
    expect([code, hint]).toEqual(['identity_unconfirmed', expect.stringContaining('through http')]);
  });

  it('by an http page that it redirects to', async () => {
    serveLiar(plain(alice), alice);
    sites.serve(alice, redirect(plain(alice), 301));
    expect(await codeOf(signIn(alice))).toBe('identity_unconfirmed');
  });

  it('and an http identity stays an http one', async () => {
    serveLiar(plain(alice), plain(alice));
    expect((await signIn(plain(alice))).me).toBe(plain(alice));
  });
});

import { describe, expect, it } from 'vitest';
import { html, json, link, page, redirect, reply } from '../support/sites.js';
import { ACCESS, codeOf, failure, useWeb } from './support.js';

const web = await useWeb();
const { sites, alice, bob, issuer, metadata, metadataUrl, metadataLink, olderLinks } = web;
const { newClient, serveAlice, signIn } = web;
const discover = (entry = alice) => newClient().discover(entry);
const decoy = sites.url('https://mallory.test/decoy');
const decoyLink = link('indieauth-metadata', decoy);
const header = (url: string, rel = 'indieauth-metadata') => `<${url}>; rel="${rel}"`;

describe('signs in through the right server', () => {
  it.each([
    ['from a link in the head (C101)', page(metadataLink)],
    ['from a Link header (C102)', page('', '', { link: header(metadataUrl) })],
    ['from a header before the HTML (C103)', page(decoyLink, '', { link: header(metadataUrl) })],
    ['from the first of two headers', page('', '', { link: [header(metadataUrl), header(decoy)] })],
    ['from the first of two links (C104)', page(metadataLink + decoyLink)],
    ['from one rel among several (C107)', page(link('me indieauth-metadata', metadataUrl))],
    ['from the older rels (C108)', page(olderLinks)],
    [
      'from metadata before older rels (C109)',
      page(link('authorization_endpoint', decoy) + metadataLink),
    ],
    [
      'from metadata in the head before an older rel in a header',
      page(metadataLink, '', { link: header(decoy, 'authorization_endpoint') }),
    ],
    [
      'from an older rel in a header before one in the head',
      page(link('authorization_endpoint', decoy), '', {
        link: header(metadata.authorization_endpoint, 'authorization_endpoint'),
      }),
    ],
    ['from the head and not the body (C112)', page(metadataLink, decoyLink)],
    ['from older rels in the head and not metadata in the body', page(olderLinks, decoyLink)],
    ['from a Link header on a page that is not HTML', json({}, 200, { link: header(metadataUrl) })],
    [
      'from a header, whatever junk is in the one before',
      page('', '', { link: ['<broken; rel="', header(metadataUrl)] }),
    ],
    [
      'from the head, when the header speaks of another page',
      page(metadataLink, '', { link: `${header(decoy)}; anchor="/other"` }),
    ],
  ])('%s', async (_name, home) => {
    serveAlice();
    sites.serve(alice, home);
    expect((await signIn()).me).toBe(alice);
    expect(sites.posts.map(({ url }) => url)).toEqual([metadata.authorization_endpoint]);
    expect(sites.requestsTo(decoy)).toEqual([]);
  });

  it('from a home page that answers JSON unless HTML is asked for first', async () => {
    serveAlice();
    sites.serve(alice, (response, request) =>
      (request.headers.accept?.startsWith('text/html') ? page(metadataLink) : json({}))(
        response,
        request,
      ),
    );
    expect((await signIn()).me).toBe(alice);
  });
});

it('reports the page, its redirects, the server and every rel', async () => {
  serveAlice();
  const head = metadataLink + link('micropub', '/pub') + link('ME', 'mailto:a@b') + link('me', bob);
  sites.serve(bob, redirect(alice, 301)).serve(alice, page(head, '', { link: header(bob, 'me') }));
  expect(await discover(bob)).toEqual({
    url: alice,
    redirects: [{ url: bob, status: 301 }],
    issuer,
    authorizationEndpoint: metadata.authorization_endpoint,
    tokenEndpoint: metadata.token_endpoint,
    revocationEndpoint: metadata.revocation_endpoint,
    userinfoEndpoint: metadata.userinfo_endpoint,
    introspectionEndpoint: metadata.introspection_endpoint,
    rels: {
      'indieauth-metadata': [metadataUrl],
      micropub: [`${alice}pub`],
      me: [bob, 'mailto:a@b'],
    },
  });
});

describe('relative links', () => {
  it('resolve against the page (C105)', async () => {
    sites
      .serve(`${issuer}people/alice`, page(link('indieauth-metadata', '../metadata')))
      .serve(metadataUrl, json(metadata));
    expect((await discover(`${issuer}people/alice`)).issuer).toBe(issuer);
  });

  it.each([301, 302, 303, 307, 308])(
    'resolve against the URL after a %i (C106)',
    async (status) => {
      sites
        .serve(alice, redirect(`${bob}old`, status))
        .serve(`${bob}old`, redirect('new/', status))
        .serve(
          `${bob}new/`,
          page(link('authorization_endpoint', 'auth'), '', {
            link: header('token', 'token_endpoint'),
          }),
        );
      expect(await discover()).toMatchObject({
        authorizationEndpoint: `${bob}new/auth`,
        tokenEndpoint: `${bob}new/token`,
      });
    },
  );

  it.each([
    [
      'the first <base>, wherever in the head',
      '<base target=x><base href="/a/"><base href="/b/">',
      '',
      'a/auth',
    ],
    ['no <base> in the body', '', '<base href="/a/">', 'auth'],
    ['no <base> in a template', '<template><base href="/a/"></template>', '', 'auth'],
    ['no <base> that is not http(s)', '<base href="ftp://alice.test/a/">', '', 'auth'],
  ])('in HTML, but not in headers, resolve against %s', async (_name, head, body, path) => {
    const headers = { link: header('token', 'token_endpoint') };
    sites.serve(alice, page(link('authorization_endpoint', 'auth') + head, body, headers));
    expect(await discover()).toMatchObject({
      authorizationEndpoint: alice + path,
      tokenEndpoint: `${alice}token`,
    });
  });
});

describe('a redirect', () => {
  it.each([
    ['UTF-8', 'caf\xc3\xa9', 'caf%C3%A9'],
    ['Latin-1', 'caf\xe9', 'caf%E9'],
  ])('with raw %s bytes leads where the server meant', async (_name, raw, path) => {
    sites.serve(alice, redirect(`/${raw}`)).serve(alice + path, page(olderLinks));
    expect((await discover()).url).toBe(alice + path);
  });

  it('loses its credentials and its fragment', async () => {
    sites.serve(alice, redirect(`${bob.replace('//', '//u:p@')}#top`)).serve(bob, page(olderLinks));
    expect((await discover()).url).toBe(bob);
    expect(sites.requestsTo(bob)[0]!.headers.authorization).toBeUndefined();
  });
});

describe('a page with no usable server says what came back, and why that may be', () => {
  it.each([
    ['a 403', reply(403), 'http_error', /403 Forbidden.*bot check/],
    ['a 406', reply(406), 'http_error', /406 Not Acceptable.*firewall/],
    [
      'a 404 with links',
      reply(404, olderLinks, { 'content-type': 'text/html' }),
      'http_error',
      /404 Not Found.*Check the address/,
    ],
    ['a 401', reply(401), 'http_error', /must be public/],
    ['a 502', reply(502), 'http_error', /may be down/],
    ['a challenge', reply(503, '', { 'cf-mitigated': 'challenge' }), 'http_error', /bot check/],
    ['a bot check sent as 200', html('<title>Just a moment...</title>'), 'no_server', /bot check/],
    ['no links', page(''), 'no_server', /Add a <link rel="indieauth-metadata"/],
    ['only a token endpoint', page(link('token_endpoint', bob)), 'no_server', /does not name/],
    ['an empty answer', html(''), 'no_server', /does not name/],
    ['links in the body', page('', metadataLink), 'no_server', /in the body/],
    ['an <a>', page(`<a rel="authorization_endpoint" href="/a"></a>`), 'no_server', /is an <a>/],
    [
      'markup as text',
      reply(200, olderLinks, { 'content-type': 'text/plain' }),
      'no_server',
      /"text\/plain"/,
    ],
    ['no content type', reply(200, olderLinks), 'no_server', /no content type/],
    [
      'a script URL',
      page(link('authorization_endpoint', 'javascript:1')),
      'no_server',
      /Correct its href/,
    ],
    [
      'an ftp URL',
      page(link('authorization_endpoint', 'ftp://alice.test/')),
      'no_server',
      /Correct its href/,
    ],
    [
      'a password',
      page(link('authorization_endpoint', bob.replace('//', '//u:p@'))),
      'no_server',
      /Correct its href/,
    ],
    [
      'a broken metadata link',
      page(link('indieauth-metadata', 'https://') + olderLinks),
      'invalid_metadata',
      /Correct its href/,
    ],
  ])('%s', async (_name, handler, code, hint) => {
    sites.serve(alice, handler);
    const error = await failure(discover());
    expect([error.code, error.hint]).toEqual([code, expect.stringMatching(hint)]);
    expect(error.message).toContain(alice);
  });
});

describe('metadata', () => {
  it.each([
    ['a 404', json(metadata, 404), 'http_error'],
    ['HTML', page(''), 'invalid_metadata'],
    [
      'an endpoint in Latin-1',
      reply(200, Buffer.from(JSON.stringify({ issuer, authorization_endpoint: '/é' }), 'latin1')),
      'invalid_metadata',
    ],
    ['a list', json([metadata]), 'invalid_metadata'],
    ['no issuer', json({ ...metadata, issuer: undefined }), 'invalid_metadata'],
    [
      'no authorization endpoint',
      json({ ...metadata, authorization_endpoint: '' }),
      'invalid_metadata',
    ],
    [
      'a script for an endpoint',
      json({ ...metadata, authorization_endpoint: 'javascript:1' }),
      'invalid_metadata',
    ],
  ])('with %s is an error, with no fallback to the older rels', async (_name, handler, code) => {
    sites.serve(alice, page(metadataLink + olderLinks)).serve(metadataUrl, handler);
    expect(await codeOf(discover())).toBe(code);
  });

  it.each([
    ['{\n  "issuer": "a",\n}', 'a trailing comma at line 2, column 16'],
    ['\r\n\r\n{"a": [1,\r\n]}', 'a trailing comma at line 3, column 9'],
    ['{\n  "a": 1\n  "b": 2\n}', 'something other than a comma at line 3, column 3'],
    ['{ issuer: "a" }', 'something other than a name in double quotes at line 1, column 3'],
    ['{ "a" = 1 }', 'something other than a colon at line 1, column 7'],
    ['{ "a": True }', 'something other than a value at line 1, column 8'],
    ["{ 'a': 1 }", 'a single or curly quote at line 1, column 3'],
    ['{ "a": “b” }', 'a single or curly quote at line 1, column 8'],
    ['// Mine\n{}', 'a comment at line 1, column 1'],
    ['{\u00a0"a": 1 }', 'an invisible character at line 1, column 2'],
    ['{ "a": "b,\n"c": 1 }', 'a string with no closing quote at line 1, column 8'],
    ['{ "a": "b\\c" }', 'a backslash that escapes nothing at line 1, column 10'],
    [`{ "secret": "${ACCESS}"`, 'no closing } at line 1, column 34'],
    ['{}\n{}', 'more text after its end at line 2, column 1'],
    ['', 'is empty'],
    ['<!doctype html><p>Sign in', 'is a web page'],
    ['<b>Warning</b>: x\n{"issuer":"a"}', 'has other text before its JSON'],
    ['```json\n{"issuer":"a"}\n```', 'has other text before its JSON'],
    ['[{}]', 'is a list'],
  ])('that reads %j is explained: %s', async (text, fault) => {
    sites.serve(alice, page(metadataLink)).serve(metadataUrl, reply(200, text));
    const { code, hint } = await failure(discover());
    expect([code, hint]).toEqual(['invalid_metadata', expect.stringContaining(fault)]);
  });

  it.each([
    ['cp932, with a backslash in a letter', Buffer.from('{"name":"\x95\x5c"}', 'latin1')],
    ['Latin-1, with a letter in the issuer', Buffer.from(`{"issuer":"${issuer}\xe9"}`, 'latin1')],
    ['UTF-16 with no byte-order mark', Buffer.from('{"a":1}', 'utf16le')],
    ['UTF-32', Buffer.from('\xff\xfe\0\0{\0\0\0}\0\0\0', 'latin1')],
  ])('that is saved as %s is told to use UTF-8', async (_name, body) => {
    sites.serve(alice, page(metadataLink)).serve(metadataUrl, reply(200, body));
    expect((await failure(discover())).hint).toMatch(/encoding other than UTF-8\. Save it/);
  });

  it('may have relative, empty and unknown entries', async () => {
    serveAlice({}, metadataLink + olderLinks);
    const document = {
      issuer,
      authorization_endpoint: '/a#x',
      token_endpoint: '',
      userinfo_endpoint: null,
      x: 1,
    };
    sites.serve(metadataUrl, json(document));
    const { url: _url, rels: _rels, redirects: _redirects, ...server } = await discover();
    expect(server).toEqual({ issuer, authorizationEndpoint: `${issuer}a` });
  });

  const origin = issuer.slice(0, -1);
  const wellKnown = '/.well-known/oauth-authorization-server';
  const withIssuer = (path: string, claimed: string) => {
    sites.serve(alice, page(link('indieauth-metadata', origin + path)));
    sites.serve(origin + path, json({ ...metadata, issuer: claimed }));
    return discover();
  };

  it.each([
    ['/metadata', ''],
    ['/metadata', '/'],
    ['/metadata', '/metadata'],
    [wellKnown, ''],
    [`${wellKnown}/alice`, '/alice'],
    [`${wellKnown}/alice`, '/alice/'],
    [`${wellKnown}/alice/`, '/alice/'],
    ['/wp-json/indieauth/1.0/metadata', '/wp-json/indieauth/1.0'],
    ['/index.php?rest_route=/indieauth/1.0/metadata', '/index.php?rest_route=/indieauth/1.0'],
  ])('at %s may have the issuer %j, which is kept verbatim', async (path, claimed) => {
    expect((await withIssuer(path, origin + claimed)).issuer).toBe(origin + claimed);
  });

  it.each([
    ['another host', wellKnown, bob],
    ['http', wellKnown, issuer.replace('https', 'http')],
    ['another port', '/metadata', origin.slice(0, -1)],
    ['the start of the host name', '/metadata', 'https://auth'],
    ["a neighbour's path", '/mallory/metadata', `${issuer}alice/`],
    ['the start of a directory name', '/alice2/metadata', `${issuer}alice`],
    ["the start of a neighbour's name", '/alice2', `${issuer}alice`],
    ["the start of a neighbour's query", '/?u=alice2', `${issuer}?u=alice`],
    ['a query that is overruled', '/?u=alice&u=mallory', `${issuer}?u=alice`],
    ["a neighbour's well-known path", `${wellKnown}/mallory`, `${issuer}alice`],
    ['a well-known path above its own', `${wellKnown}/alice/x/`, `${issuer}alice/`],
    ['a path that it leaves again', '/alice/..%2fmallory/metadata', `${issuer}alice/`],
    ['a fragment', wellKnown, `${issuer}#`],
    ['a line break', '/metadata', `${issuer}\n`],
  ])('may not have an issuer with %s', async (_name, path, claimed) => {
    expect(await codeOf(withIssuer(path, claimed))).toBe('invalid_metadata');
  });

  it('may not have an issuer whose path it leaves after a name that starts with a dot', async () => {
    sites.serve(`${issuer}mallory/metadata`, json({ ...metadata, issuer: `${issuer}alice/` }));
    const found = withIssuer('/alice/.a/../../mallory/metadata', `${issuer}alice/`);
    expect(await codeOf(found)).toBe('invalid_metadata');
  });

  it.each([
    ['/ia/auth', '/ia/token', true],
    ['/ia', '/token', true],
    ['/ia-auth', '/ia/token', false],
    ['/ia/auth', '/ia-eve/token', false],
  ])('at /ia.json, for the issuer /ia, may name %s and %s: %s', async (auth, token, accepted) => {
    const document = { issuer: `${issuer}ia`, authorization_endpoint: auth, token_endpoint: token };
    sites.serve(alice, page(link('indieauth-metadata', `${issuer}ia.json`)));
    sites.serve(`${issuer}ia.json`, json(document));
    const outcome = await discover().then(
      (found) => found.issuer,
      (error) => error.code,
    );
    expect(outcome).toBe(accepted ? document.issuer : 'invalid_metadata');
  });

  it('speaks for the URL that it finally came from, not for one that redirects there', async () => {
    serveAlice();
    sites.serve(metadataUrl, redirect(decoy)).serve(decoy, json(metadata));
    expect(await codeOf(discover())).toBe('invalid_metadata');
    sites.serve(decoy, json({ ...metadata, issuer: web.mallory }));
    expect((await discover()).issuer).toBe(web.mallory);
  });
});

describe('rels', () => {
  it('are bounded in size, and a crowd of them hides no server', async () => {
    const crowd = Array.from({ length: 3000 }, (_, n) => link(`rel-${n}`, `/${'x'.repeat(100)}`));
    serveAlice({}, crowd.join('') + metadataLink + link('micropub', '/pub'));
    const { rels } = await discover();
    expect(rels).toMatchObject({ 'indieauth-metadata': [metadataUrl], micropub: [`${alice}pub`] });
    expect(JSON.stringify(rels).length).toBeLessThan(20_000);
  });

  it('are bounded in number', async () => {
    serveAlice(
      {},
      Array.from({ length: 1500 }, (_, n) => link(`r${n}`, 'a:')).join('') + olderLinks,
    );
    expect(Object.keys((await discover()).rels)).toHaveLength(1002);
  });

  it('hold no URL that runs as script, and take any name as plain data', async () => {
    serveAlice(
      {},
      metadataLink +
        link('me', ' JavaScript:1') +
        link('me', 'data:,x') +
        link('__proto__ constructor', '/'),
    );
    const { rels } = await discover();
    expect(Object.keys(rels)).toEqual(['indieauth-metadata', '__proto__', 'constructor']);
    expect(Object.getPrototypeOf(rels)).toBe(Object.prototype);
  });
});

import { describe, expect, it } from 'vitest';
import { link, page, redirect, reply } from '../support/sites.js';
import { report, useAlice } from './support.js';

const { sites, alice, auth, metadata, metadataLink, publish } = await useAlice();
const bob = sites.url('https://bob.test/');
const olderLinks =
  link('authorization_endpoint', `${auth}authorize`) + link('token_endpoint', `${auth}token`);

describe('a site that can sign in', () => {
  it('is reported with its redirects, links and metadata, and is sent only GETs', async () => {
    const www = sites.url('https://www.alice.test/');
    sites.serve(www, redirect(alice, 301));
    publish({
      head: link('stylesheet', '/a.css') + link('authorization_endpoint', `${auth}authorize`),
      headers: { link: `<${auth}metadata>; rel="indieauth-metadata"` },
    });
    const found = (rel: string, url: string) => ({ rel, url, href: url });

    expect(await report(` WWW.Alice.test:${sites.port} `)).toEqual({
      status: 0,
      ok: true,
      entry: www,
      me: alice,
      redirects: [{ url: www, status: 301, to: alice }],
      page: { url: alice, status: 200, mediaType: 'text/html' },
      links: [
        { ...found('indieauth-metadata', `${auth}metadata`), source: 'header', used: true },
        { ...found('authorization_endpoint', `${auth}authorize`), source: 'html', used: false },
      ],
      metadata: { url: `${auth}metadata`, status: 200, fields: metadata },
      problems: [],
      warnings: [],
    });
    expect(sites.requests.map(({ method, url }) => `${method} ${url}`)).toEqual(
      [www, alice, `${auth}metadata`].map((url) => `GET ${url}`),
    );
  });

  it.each([
    [
      'only the older links',
      { head: olderLinks },
      { code: 'no_metadata', fix: link('indieauth-metadata', 'YOUR-METADATA-URL') },
    ],
    [
      'no token endpoint in its metadata, but a link to one',
      { head: metadataLink + olderLinks, fields: { token_endpoint: '' } },
      { code: 'no_token_endpoint', fix: `"token_endpoint": "${auth}token"` },
    ],
    [
      'an http token endpoint',
      { fields: { token_endpoint: 'http://tokens.example/' } },
      { code: 'insecure_endpoint', fix: '"token_endpoint": "https://tokens.example/"' },
    ],
    [
      'an endpoint at a private address',
      { fields: { userinfo_endpoint: sites.url('https://127.0.0.1/userinfo') } },
      { code: 'blocked_address', message: expect.stringContaining('userinfo_endpoint') },
    ],
    [
      'an endpoint that is no URL',
      { fields: { revocation_endpoint: 'mailto:alice@alice.test' } },
      { code: 'unusable_endpoint', message: expect.stringContaining('revocation_endpoint') },
    ],
    [
      'no S256',
      { fields: { code_challenge_methods_supported: ['plain'] } },
      { code: 'no_s256', fix: '"code_challenge_methods_supported": ["S256"]' },
    ],
    [
      'a server that sends no iss',
      { fields: { authorization_response_iss_parameter_supported: false } },
      { code: 'no_iss' },
    ],
    [
      'metadata that does not promise iss',
      { fields: { authorization_response_iss_parameter_supported: undefined } },
      { code: 'no_iss', fix: '"authorization_response_iss_parameter_supported": true' },
    ],
    [
      'a header that cannot be read',
      { headers: { link: `${auth}authorize; rel=authorization_endpoint` } },
      {
        code: 'malformed_link',
        fix: 'Link: <YOUR-AUTHORIZATION-ENDPOINT>; rel="authorization_endpoint"',
      },
    ],
    [
      'a header that overrules its HTML',
      {
        head: link('indieauth-metadata', '/old'),
        headers: { link: `<${auth}metadata?a&b>; rel="indieauth-metadata"` },
      },
      { code: 'conflicting_links', fix: link('indieauth-metadata', `${auth}metadata?a&amp;b`) },
    ],
    [
      'an older header that differs from its metadata',
      { headers: { link: '</old>; rel="authorization_endpoint"' } },
      { code: 'older_link_differs', fix: `Link: <${auth}authorize>; rel="authorization_endpoint"` },
    ],
    [
      'a link that does not count',
      { head: `${metadataLink}<a rel="authorization_endpoint" href="/auth"></a>` },
      { code: 'misplaced_link', fix: link('authorization_endpoint', '/auth') },
    ],
  ])('is warned about %s', async (_name, site, warning) => {
    publish(site);
    expect(await report(alice)).toMatchObject({ status: 0, ok: true, warnings: [warning] });
  });

  it('is given HTML for a token endpoint when it has no metadata', async () => {
    publish({ head: link('authorization_endpoint', `${auth}authorize`) });
    expect((await report(alice)).warnings).toMatchObject([
      { code: 'no_metadata' },
      { code: 'no_token_endpoint', fix: link('token_endpoint', 'YOUR-TOKEN-ENDPOINT') },
    ]);
  });

  it('is told which address is sent after a temporary redirect', async () => {
    publish();
    sites.serve(bob, redirect(alice, 302));
    expect(await report(bob)).toMatchObject({
      me: bob,
      warnings: [{ code: 'temporary_redirect', hint: expect.stringContaining(`send ${bob}`) }],
    });
  });

  it('is warned when it has no https, or leaves it', async () => {
    const plain = sites.url('http://alice.test/');
    publish();
    sites.serve(plain, page(metadataLink)).serve(bob, redirect(plain, 301));
    expect(await report(plain)).toMatchObject({ me: plain, warnings: [{ code: 'http_page' }] });
    expect((await report(bob)).warnings).toMatchObject([
      { code: 'redirect_to_http', fix: `Location: ${alice}` },
    ]);
  });
});

describe('a site that cannot sign in', () => {
  it.each([
    ['no link', page(''), 'no_server', link('indieauth-metadata', 'YOUR-METADATA-URL')],
    ['its link in the body', page('', metadataLink), 'no_server', metadataLink],
    [
      'a page that is not HTML',
      reply(200, 'Hello', { 'content-type': 'text/plain' }),
      'no_server',
      'Link: <YOUR-METADATA-URL>; rel="indieauth-metadata"',
    ],
    [
      'a link that is no URL',
      page(link('authorization_endpoint', 'javascript:void(0)')),
      'no_server',
      link('authorization_endpoint', 'YOUR-AUTHORIZATION-ENDPOINT'),
    ],
    [
      'an http server',
      page(link('authorization_endpoint', 'http://auth.example/')),
      'insecure_endpoint',
      link('authorization_endpoint', 'https://auth.example/'),
    ],
    ['no page', reply(404), 'http_error', undefined],
  ])('is told that it has %s', async (_name, handler, code, fix) => {
    sites.serve(alice, handler);
    const result = await report(alice);
    expect(result).toMatchObject({ status: 1, ok: false, code, problems: [{ code }] });
    expect(result.problems[0].fix).toBe(fix);
  });

  it.each([
    [{ issuer: bob }, 'invalid_metadata', `"issuer": "${auth}"`],
    [
      { authorization_endpoint: null },
      'invalid_metadata',
      '"authorization_endpoint": "YOUR-AUTHORIZATION-ENDPOINT"',
    ],
    [
      { authorization_endpoint: 'http://auth.example/' },
      'insecure_endpoint',
      '"authorization_endpoint": "https://auth.example/"',
    ],
  ])('is shown its metadata, and the line to change in %o', async (fields, code, fix) => {
    publish({ fields });
    expect(await report(alice)).toMatchObject({
      status: 1,
      metadata: { fields },
      problems: [{ code, fix }],
    });
  });

  it.each([
    ['text in its head', page(`Oops${metadataLink}`), /after the text "Oops"/, metadataLink],
    [
      'a header with no brackets',
      page('', undefined, { link: `${auth}metadata; rel=indieauth-metadata` }),
      /needs < and >/,
      'Link: <YOUR-METADATA-URL>; rel="indieauth-metadata"',
    ],
    [
      'a trailing comma in its metadata',
      page(link('indieauth-metadata', '/by-hand')),
      /trailing comma at line 2, column 16/,
      undefined,
    ],
    [
      'rel=me links alone',
      page(link('me', bob)),
      /alone are not a server.*only apps with a fallback/,
      link('indieauth-metadata', 'YOUR-METADATA-URL'),
    ],
  ])('is told the real cause when it has %s', async (_name, handler, cause, fix) => {
    sites.serve(alice, handler).serve(`${alice}by-hand`, reply(200, '{\n  "issuer": "a",\n}'));
    const [problem] = (await report(alice)).problems;
    expect([problem.hint, problem.fix]).toEqual([expect.stringMatching(cause), fix]);
    expect(problem.hint).not.toMatch(/bot check|in the body/);
  });

  it('is not asked for a link that a bot check may hide', async () => {
    sites.serve(alice, page('', undefined, { 'cf-mitigated': 'challenge' }));
    const [problem] = (await report(alice)).problems;
    expect([problem.hint, problem.fix]).toEqual([expect.stringContaining('bot check'), undefined]);
  });

  it('is not promised a fallback while it has a faulty link to a server', async () => {
    sites.serve(alice, page(link('me', bob), metadataLink));
    const { relMe, problems } = await report(alice);
    expect(relMe).toEqual([bob]);
    expect(problems[0].hint).not.toContain('fallback');
  });

  it('is told of the stale header that hides its working links', async () => {
    publish({
      head: metadataLink + olderLinks,
      headers: { link: '</gone>; rel="indieauth-metadata"' },
    });
    expect(await report(alice)).toMatchObject({
      metadata: { url: `${alice}gone`, status: 404 },
      problems: [{ code: 'http_error', hint: expect.stringContaining('link is not used') }],
      warnings: [{ code: 'conflicting_links' }],
    });
  });

  it('is shown the redirects of a loop', async () => {
    sites.serve(alice, redirect(bob)).serve(bob, redirect(alice, 301));
    const { code, redirects } = await report(alice);
    expect(code).toBe('too_many_redirects');
    expect(redirects.slice(0, 2)).toEqual([
      { url: alice, status: 302, to: bob },
      { url: bob, status: 301, to: alice },
    ]);
  });

  it('is shown the redirect to a host that was not allowed, which gets no request', async () => {
    const local = sites.url('http://localhost/');
    sites.serve(alice, redirect(local.replace('//', '//alice:hunter2@')));
    expect(await report(alice)).toMatchObject({
      redirects: [{ url: alice, to: local }],
      problems: [{ code: 'blocked_address', hint: expect.stringContaining('--private-host') }],
    });
    expect(sites.requests).toHaveLength(1);
  });
});

import { describe, expect, it } from 'vitest';
import { serverlessSiteOf } from '../../src/client/discovery/serverless.js';
import { LostLink } from '../../src/page/lost-link.js';
import { readPage } from '../../src/page/page.js';
import { responseOf } from '../fuzz/support.js';
import { html, link, page, reply, type Handler } from '../support/sites.js';
import { codeOf, failure, useWeb } from '../client/support.js';

const { sites, alice, bob, newClient } = await useWeb();
const LINK = link('authorization_endpoint', bob);
const ME = `<a rel="me" href="${bob}">Me</a>`;
const HTML = { 'content-type': 'text/html' };

function discover(handler: Handler) {
  sites.serve(alice, handler);
  return newClient().discover(alice);
}

describe('a site with no server is told so briefly, and may go to a fallback', () => {
  it.each([
    ['with no links', page(''), /server\. Add a <link/],
    ['with rel=me in the body', page('', ME), /rel="me" links, but those alone are not a server/],
    ['with rel=me in a header', page('', '', { link: `<${bob}>; rel=me` }), /rel="me" links/],
    ['with a link that is commented out', page(`<!-- ${LINK} -->`), /server\. Add/],
    [
      'that writes about links',
      page(
        '<meta name="description" content="My authorization endpoint">',
        LINK.replace('<', '&lt;'),
      ),
      /server\. Add/,
    ],
    [
      'with a header about another page',
      page('', '', { link: `<${bob}>; rel=authorization_endpoint; anchor="/b"` }),
      /server\. Add/,
    ],
    [
      'with other junk in a header',
      page('', '', { link: 'style.css; rel=preload' }),
      /server\. Add/,
    ],
    [
      'with a title like a check, and rel=me',
      html(`<title>Just a moment</title>${ME}`),
      /rel="me"/,
    ],
    ['with a script and text', html('<script></script>Hello'), /server\. Add/],
    ['with a long body', page('', 'word '.repeat(200_000) + ME), /rel="me" links/],
  ])('%s', async (_name, handler, hint) => {
    const error = await failure(discover(handler));
    expect([error.code, error.hint]).toEqual(['no_server', expect.stringMatching(hint)]);
    expect(error.hint).not.toMatch(/bot check/);
    expect(error.hint.length).toBeLessThan(220);
    expect(serverlessSiteOf(error)?.url).toBe(alice);
  });
});

it.each([
  ['nothing', html('')],
  ['a 204', reply(204, '', HTML)],
  ['a 206', reply(206, ME, HTML)],
  ['the start of a head', html('<!doctype html><head><title>Ada</title>')],
])('a site that answers with %s goes to no fallback', async (_name, handler) => {
  const error = await failure(discover(handler));
  expect([error.code, serverlessSiteOf(error)]).toEqual(['no_server', undefined]);
});

describe('a site that may have a server is told the cause, and goes to no fallback', () => {
  const brokenOff: Handler = (response) =>
    response.writeHead(200, HTML).write('<head></head><body>Hello', () => response.socket?.end());

  it.each([
    [
      'text in the head',
      page(`\n Oops &amp; more ${LINK}`),
      /after the text "Oops & more", which ends the head/,
    ],
    [
      'an element in a head with no tag',
      html(`<title>A</title><img>${LINK}`),
      /after the tag <img>/,
    ],
    ['text after the doctype', html(`<!doctype html>xx<title>A</title>${LINK}`), /the text "xx"/],
    ...Object.entries({
      '<p>': '<svg><p></p></svg>',
      '</title …>': '<title>A</title x=">">',
      '</div>': '<div><template></div></template>',
      '<table>': '<table hidden><tr><td>Ada</table>',
    }).map(
      ([name, markup]) =>
        [
          `doubtful markup with ${name}`,
          page(markup + LINK),
          new RegExp(`after ${name} in markup that`),
        ] as const,
    ),
    [
      'a garbled href',
      html(Buffer.from(link('authorization_endpoint', '/\xe9'), 'latin1')),
      /as UTF-8/,
    ],
    ['text in the head, and a link in the body', page('Oops', LINK), /is in the body/],
    ['a link far into the body', page('', 'word '.repeat(200_000) + LINK), /is in the body/],
    ['an <a>', page('', LINK.replace('link', 'a')), /is an <a>/],
    ['a link in a noscript', page(`<noscript>${LINK}</noscript>`), /inside <noscript>/],
    ['a link in a template', page(`<template>${LINK}</template>`), /inside <template>/],
    ['a script with a slash', page(`<script src="a"/>${LINK}<script></script>`), /inside <script>/],
    ['an unclosed style', page(`<style>${LINK}`), /A <style> in the head .* never closed/],
    ['an unclosed comment', page(`<!-- ${LINK}`), /A comment in the head .* never closed/],
    [
      'an unclosed quote',
      html('<head><link href="/a rel=authorization_endpoint>'),
      /A tag in the head/,
    ],
    ...Object.entries({
      'a missing quote': `<meta name=description content="Ada>${LINK}`,
      'a missing bracket': `<link rel="stylesheet" href="a.css" ${LINK}`,
      'a script that the next one closes': `<script src=a.js>${LINK}<script src=b.js></script>`,
      'a style that the next one closes': `<!-- a --><style>${LINK}<style></style>`,
      'a <meta> with a rel': LINK.replace('link', 'meta'),
      'a <meta> with a name': `<meta name="authorization_endpoint" content="${bob}">`,
    }).map(([name, head]) => [name, page(head, ME), /is not read as a link/] as const),
    [
      'a header with no brackets',
      page('', ME, { link: `${bob}; rel=authorization_endpoint` }),
      /needs < and >/,
    ],
    [
      'a header with no semicolon',
      page('', ME, { link: `<${bob}> rel=indieauth-metadata` }),
      /semicolon.*"indieauth-metadata"/,
    ],
    [
      'a misspelt rel in a header',
      page('', ME, { link: `<${bob}>; rel=indieauth_metadata` }),
      /exactly rel="indieauth-metadata"/,
    ],
    ['curly quotes', page(`<link rel=“authorization_endpoint” href=${bob}>`), /straight quotes/],
    ['an empty href', page(link('authorization_endpoint', '')), /has no href/],
    ['an unusable href', page(link('authorization_endpoint', 'javascript:1')), /Correct its href/],
    ['a token endpoint alone', page(link('token_endpoint', bob)), /does not name/],
    [
      'markup as plain text',
      reply(200, LINK, { 'content-type': 'text/plain' }),
      /not an HTML page/,
    ],
    ['a body that breaks off', brokenOff, /does not name/],
    ['a body of over 5 MB', page('', 'x'.repeat(5 * 1024 * 1024)), /does not name/],
    ['a bot check, by its title', html('<title>Just a moment...</title><p>Wait'), /bot check/],
    ['a bot check, by its script', page('<script src="/aes.js"></script>'), /bot check/],
    ['a bot check, by its header', page('', ME, { 'x-amzn-waf-action': 'challenge' }), /bot check/],
    ['a bot check, by its status', reply(202, '', HTML), /bot check/],
    ['a script and nothing else', html('<html><body><script>go()</script></body>'), /bot check/],
  ])('%s', async (_name, handler, hint) => {
    const error = await failure(discover(handler));
    expect([error.code, error.hint]).toEqual(['no_server', expect.stringMatching(hint)]);
    expect(serverlessSiteOf(error)).toBeUndefined();
  });
});

it.each([
  [`<script>${LINK}</script>`, 'authorization_endpoint'],
  [`<!-- <b> --><script>${LINK}</script>`, 'authorization_endpoint'],
  [`<!-- <b> ${LINK} -->`, undefined],
])('a link that became text is noticed wherever a piece ends: %s', (markup, rel) => {
  for (let cut = 0; cut <= markup.length; cut++) {
    const lost = new LostLink();
    lost.write(' '.repeat(5000) + markup.slice(0, cut));
    lost.write(markup.slice(cut));
    lost.end();
    expect(lost.rel).toBe(rel);
  }
});

it('a plain 503 is no bot check', async () => {
  expect((await failure(discover(reply(503)))).hint).toMatch(/may be down; try again later\.$/);
});

describe('the work for a page is bounded', () => {
  it.each([
    ['attributes', `<meta ${'a '.repeat(300_000)}>`],
    ['tags', '</a>'.repeat(300_000)],
    ['letters in a name', `<meta ${'a'.repeat(20_000)}>`],
    [
      'open elements that end tags search',
      `<template>${'<b>'.repeat(4000)}${'</a>'.repeat(8000)}</template>`,
    ],
    ['escapes in a script', `<script>${'<!---->'.repeat(150_000)}</script>`],
    ['relation types', `<link href=a rel="${'a '.repeat(4000)}">`.repeat(80)],
    ['elements in a template', `<template>${'<b>'.repeat(5000)}</template>`],
  ])('in the count of %s', async (_name, crowd) => {
    expect(await codeOf(discover(page(crowd + ' '.repeat(70_000) + LINK)))).toBe('too_large');
  });

  it('in the URLs that are resolved against a long base, which hide no server', async () => {
    const crowd = Array.from({ length: 900 }, (_, n) => link(`r${n}`, 'a:')).join('');
    const { rels } = await discover(page(`<base href="/${'x'.repeat(2000)}">${crowd}${LINK}`));
    expect(Object.keys(rels).length).toBeLessThan(100);
    expect(rels.authorization_endpoint).toEqual([bob]);
  });

  it('in the anchors of its headers', async () => {
    const header = Array.from({ length: 40 }, (_, n) => `<a:>; rel=r${n}; anchor=""`).join();
    expect(Object.keys((await discover(page(LINK, '', { link: header }))).rels)).toHaveLength(17);
  });

  it('in its rel=me links', async () => {
    const links = Array.from({ length: 80 }, (_, n) => `<a rel=me href=/${n}></a>`).join('');
    expect((await readPage(responseOf(links))).relMe).toHaveLength(50);
  });
});

it('bytes that are no EUC-JP lose no link, when each comes alone', async () => {
  const body = Buffer.from(`<title>\x81\x8f\xd8\x24</title>${LINK}`, 'latin1');
  const { links } = await readPage(responseOf(body, [1], 'text/html; charset=euc-jp'));
  expect(links.map(({ url }) => url)).toEqual([bob]);
});

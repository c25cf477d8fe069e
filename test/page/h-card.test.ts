import { execFile } from 'node:child_process';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { describe, expect, it, onTestFinished } from 'vitest';
import { html, json, page, reply } from '../support/sites.js';
import { useWeb } from '../client/support.js';

const { sites, alice, bob, metadataLink, serveAlice, signIn } = await useWeb();
const card = (name: string, url: string, classes = 'u-url') =>
  `<div class="h-card"><a class="p-name ${classes}" href="${url}">${name}</a></div>`;
const OWN = card('Alice', '/');

async function profileOf(body: string, head = '') {
  serveAlice();
  sites.serve(alice, page(metadataLink + head, body));
  return (await signIn(alice, { hCard: true })).profile;
}

describe('the h-card is not fetched', () => {
  it.each([
    ['by default', undefined, {}],
    ['when the server sends a profile', true, { name: 'From the server' }],
  ])('%s', async (_name, hCard, profile) => {
    serveAlice({ profile });
    sites.serve(alice, page(metadataLink, OWN));
    expect((await signIn(alice, { hCard })).profile).toEqual(profile);
    expect(sites.requestsTo(alice)).toHaveLength(1);
  });
});

describe('the representative h-card', () => {
  it.each([
    [
      'is the one whose uid and url are the page',
      card('Bob', '/') + card('Alice', '/', 'u-url u-uid'),
      { name: 'Alice' },
    ],
    [
      'is else one with a rel=me url',
      `${card('Bob', bob)}<article class="h-entry">${card('Alice', '/about')}</article><a rel="me" href="/about"></a>`,
      { name: 'Alice' },
    ],
    ["is not somebody else's", card('Bob', bob), {}],
    ['is not guessed among several', OWN + card('Bob', '/'), {}],
  ])('%s', async (_name, body, profile) => expect(await profileOf(body)).toEqual(profile));

  it('gives only name and photo, resolved against a relative <base>', async () => {
    const more =
      '<img class="u-photo" src="me.png" alt="Me"><a class="u-email" href="mailto:a@b"></a></div>';
    expect(await profileOf(OWN.replace('</div>', more), '<base href="/files/">')).toEqual({
      name: 'Alice',
      photo: `${alice}files/me.png`,
    });
  });

  it('is read from the confirmed me, not from the entry', async () => {
    serveAlice({ me: bob });
    sites.serve(alice, page(metadataLink, OWN)).serve(bob, page(metadataLink, card('Bob', '/')));
    expect((await signIn(alice, { hCard: true })).profile).toEqual({ name: 'Bob' });
  });

  it('is looked for in the first 512 KB only', async () => {
    const filler = `<!--${'x'.repeat(512 * 1024)}-->`;
    expect(await profileOf(OWN + filler)).toEqual({ name: 'Alice' });
    expect(await profileOf(filler + OWN)).toEqual({});
  });
});

describe('the owner is found', () => {
  const ADA = { name: 'Ada' };
  const WITH_PHOTO = { name: 'Ada', photo: `${alice}a.jpg` };
  const NAME = '<span class="p-name">Ada</span>';
  const PHOTO = '<img class="u-photo" src="/a.jpg">';
  const own = (inner: string) => `<div class="h-card"><a class="u-url" href="/"></a>${inner}</div>`;

  it.each([
    [
      'in a header that links to the about page',
      '<header class="h-card"><a class="u-url" href="/about"><img src="/a.jpg"></a><h1 class="p-name">Ada</h1></header>',
      ADA,
    ],
    [
      'with that, beside a post that mentions somebody',
      `<header class="h-card"><a class="u-url" href="/about/">${PHOTO}</a>${NAME}</header><div class="h-entry">${card('Bob', bob)}</div>`,
      WITH_PHOTO,
    ],
    ['in a card with no URL', `<div class="h-card">${PHOTO}${NAME}</div>`, WITH_PHOTO],
    [
      'in a card with only an email address',
      `<div class="h-card">${NAME}<a class="u-url" href="mailto:a@b"></a></div>`,
      ADA,
    ],
    [
      'with a link around a name that is never closed',
      '<div class="h-card"><h1><a href="/"><span class="p-name">Ada</a></a></h1><p>Notes</p></div>',
      ADA,
    ],
    ['with www in its URL', card('Ada', alice.replace('//', '//www.')), ADA],
    [
      'with http and index.html in its URL',
      card('Ada', `${alice.replace('https', 'http')}index.html`),
      ADA,
    ],
    [
      'by a rel=me link in the card',
      `<div class="h-card">${NAME}<a class="u-url" href="${bob}a"></a><a rel="me" href="${bob}b"></a></div>`,
      ADA,
    ],
    ["beside somebody else's card", card('Bob', bob) + card('Ada', '/'), ADA],
    [
      'as the author of every post',
      `<div class="h-entry"><a class="p-author h-card" href="/"><img src="/a.jpg" alt="">Ada</a></div>`.repeat(
        3,
      ),
      WITH_PHOTO,
    ],
    [
      'with the photo on a second card',
      card('Ada', '/') + own(`<b class="p-name">Ada L.</b>${PHOTO}`),
      WITH_PHOTO,
    ],
    [
      'when the body is the card',
      `<body class="h-card comments"><div class="comment"><b class="p-name">Bob</b></div>${NAME}`,
      ADA,
    ],
    ['under classes of a style sheet', own(`<div class="h-full p-4">${NAME}</div>`), ADA],
    ['with classes on several lines', `<div class="wide\n\th-card">${NAME}</div>`, ADA],
    ['with u-name for p-name', own('<h1 class="u-name">Ada</h1>'), ADA],
    [
      'by given and family name',
      own('<i class="p-given-name">Ada</i><i class="p-family-name">L</i>'),
      { name: 'Ada L' },
    ],
    [
      'by nickname, when the name is a URL',
      own(`<i class="p-name">${alice}</i><i class="p-nickname">Ada</i>`),
      ADA,
    ],
    ['with a dotted name', card('ada.l', '/'), { name: 'ada.l' }],
    [
      'with a name over two lines, and an icon',
      own('<h1 class="p-name"><svg><title>Cup</title></svg>Ada<br>L\n  King</h1>'),
      { name: 'Ada L King' },
    ],
    [
      'with a lazy photo',
      own(`${NAME}<img class="u-photo" src="data:," data-src="/a.jpg">`),
      WITH_PHOTO,
    ],
    [
      'with the photo marked on the element around it',
      own(
        `${NAME}<li class="u-photo"><img src="/a.jpg" alt="Portrait of Ada"></li><img src="/b.jpg">`,
      ),
      WITH_PHOTO,
    ],
    [
      'with the URL marked on the element around its link',
      `<div class="h-card">${NAME}<p class="u-url"><a href="/">My site</a></p></div>`,
      ADA,
    ],
    ['with the URL of the photo as text', own(`${NAME}<i class="u-photo">/a.jpg</i>`), WITH_PHOTO],
    [
      'with a letter in place of a photo',
      own(`${NAME}<i class="u-photo">A</i><img src="/b">`),
      ADA,
    ],
    ['with a heading that another closes', own('<h1 class="p-name">Ada</h2>Notes'), ADA],
    ['after an icon with an empty title', own(`<svg><title/><g></g></svg>${NAME}`), ADA],
    [
      'in hidden data',
      '<div class="h-card" hidden><data class="p-name" value="Ada"></data><link class="u-photo" href="/a.jpg"></div>',
      WITH_PHOTO,
    ],
    [
      'in the older vocabulary',
      '<div class="vcard"><img class="photo" src="/a.jpg"><a class="url fn" href="/">Ada</a></div>',
      WITH_PHOTO,
    ],
    [
      'after a thousand comments',
      `<ol id="comments">${card('Bob', bob).repeat(1000)}</ol>${own(NAME)}`,
      ADA,
    ],
  ])('%s', async (_name, body, profile) => {
    serveAlice();
    sites.serve(alice, html(`<!doctype html>${metadataLink}${body}`));
    expect((await signIn(alice, { hCard: true })).profile).toEqual(profile);
  });

  it('on www, by a card with the bare domain', async () => {
    const www = alice.replace('//', '//www.');
    serveAlice({ me: www });
    sites.serve(www, page(metadataLink, card('Ada', alice)));
    expect((await signIn(www, { hCard: true })).profile).toEqual(ADA);
  });

  it('by an app that is bundled into one file', async () => {
    const folder = await mkdtemp(join(tmpdir(), 'bundle-'));
    onTestFinished(() => rm(folder, { recursive: true }));
    const contents = `
      import { IndieAuthClient } from './src/client/public.ts';
      const client = new IndieAuthClient({
        clientId: 'https://app.example/',
        redirectUri: 'https://app.example/callback',
        hCard: true,
        network: {
          privateHosts: ['*.test'],
          lookup: (_host, _options, done) => done(null, [{ address: '127.0.0.1', family: 4 }]),
        },
      });
      client.begin(process.argv[2]).then(async ({ attempt }) => {
        const params = new URLSearchParams({ code: 'c', state: attempt.state, iss: attempt.server.issuer });
        console.log(JSON.stringify((await client.complete(attempt, params)).profile));
      });`;
    const outfile = join(folder, 'app.cjs');
    await build({
      stdin: { contents, resolveDir: process.cwd() },
      bundle: true,
      platform: 'node',
      outfile,
    });
    serveAlice();
    // A legacy encoding, whose tables are loaded only when they are needed.
    const body = Buffer.from(
      `<meta charset=euc-jp>${metadataLink}${card('\xa4\xa2', '/')}`,
      'latin1',
    );
    sites.serve(alice, html(body));
    const { stdout } = await promisify(execFile)(process.execPath, [outfile, alice]);
    expect(JSON.parse(stdout)).toEqual({ name: 'あ' });
  });
});

describe('there is no name from', () => {
  const BOB = '<div class="h-card"><span class="p-name">Bob</span></div>';
  it.each([
    ['a URL', card(alice, '/')],
    ["the site's domain", card('Alice.test', '/')],
    ['a paragraph of text', `<a class="h-card" href="/">${'Welcome to my site. '.repeat(5)}</a>`],
    ["a neighbour's card", card('Bob', '/~bob/')],
    [
      'a card whose name links elsewhere',
      `<div class="h-card"><img class="u-photo" src="/b.jpg"><a class="p-name" href="${bob}">Bob</a></div>`,
    ],
    [
      'a card whose only link leads elsewhere',
      `<span class="h-card"><img class="u-photo" src="/b.jpg"><a href="${bob}">Bob</a></span>`,
    ],
    [
      'a card in a link to elsewhere',
      `<a href="${bob}"><span class="h-card"><img class="u-photo" src="/b.jpg">Bob</span></a>`,
    ],
    ['a mention with a # link', '<p>Thanks, <a class="h-card" href="#bob">Bob</a>'],
    ['a guest with no site', '<li class="h-entry"><a class="p-author h-card" href="">Bob</a>'],
    ['a card in a post', `<article class="h-entry">${BOB}</article>`],
    ['a card in a quotation', `<blockquote>${BOB}</blockquote>`],
    ['a card in a sentence', '<p>Thanks to <span class="h-card"><b class="p-name">Bob</b></span>'],
    ['a bare mention', '<div>Theme by <span class="h-card">Bob</span></div>'],
    ['a list of people', card('Carol', `${bob}carol`) + BOB],
    ['a comment', '<li class="comment"><div class="vcard"><b class="fn">Bob</b></div>'],
    [
      'a comment that claims the page',
      `<div class="h-cite">${card('Bob', '/', 'u-url u-uid')}</div>`,
    ],
    [
      'a comment that claims rel=me',
      `${card('Bob', bob)}<div class="p-comment"><a rel="me" href="${bob}"></a></div>`,
    ],
    ['an employer', '<div class="h-card"><a class="p-org h-card" href="/">Acme</a></div>'],
    ['a template', `<template>${OWN}</template>`],
    ['a script', `<script><!--<script></script>${OWN}--></script>`],
    [
      'a name that the size limit cuts',
      `<a class="h-card" href="/">Al<!--${'x'.repeat(512 * 1024)}-->ice</a>`,
    ],
  ])('%s', async (_name, body) => expect(await profileOf(body)).toEqual({}));
});

it('a name with a byte of another encoding is left out', async () => {
  serveAlice();
  const body = `${metadataLink}<a class="h-card" href="/"><img src="/a.jpg">Zo\xeb</a>`;
  sites.serve(alice, html(Buffer.from(body, 'latin1')));
  expect((await signIn(alice, { hCard: true })).profile).toEqual({ photo: `${alice}a.jpg` });
});

describe('a heavy page is read only so far', () => {
  const attributes = Array.from({ length: 110_000 }, (_, n) => (n % 999).toString(36)).join(' ');
  it.each([
    ['attributes', `<p ${attributes}>${' '.repeat(70_000)}`],
    ['nested elements', `${'<div>'.repeat(5000)}${'</div>'.repeat(5000)}`],
    ['cards', '<i class="h-card"></i>'.repeat(500)],
    ['costly hosts', card('Bob', `//${'é'.repeat(100)}${'a'.repeat(400)}`).repeat(10)],
    ['names that may be hosts', card(`${'é'.repeat(100)}.${'a'.repeat(400)}`, bob).repeat(10)],
    [
      'spaces',
      `<p class="h-card"><b class="${'u-url '.repeat(16)}">${' '.repeat(4000)}</b></p>`.repeat(5),
    ],
    ['long URLs', card('Bob', bob + 'x'.repeat(1900)).repeat(150)],
  ])('with many %s', async (_name, heavy) => {
    expect(await profileOf(OWN + heavy)).toEqual({ name: 'Alice' });
    expect(await profileOf(heavy + OWN)).toEqual({});
  });
});

describe('a sign-in succeeds with no profile when the page', () => {
  it.each([
    ['has gone', reply(404, OWN, { 'content-type': 'text/html' })],
    ['is not HTML', reply(200, OWN, { 'content-type': 'text/plain' })],
    ['is empty', html('')],
    ['stalls', () => {}],
  ])('%s', async (_name, handler) => {
    serveAlice();
    sites.serve('https://auth.test/auth', (response, request) => {
      sites.serve(alice, handler);
      json({ me: alice })(response, request);
    });
    const result = await signIn(alice, { hCard: true, network: { timeoutMs: 1500 } });
    expect([result.me, result.profile]).toEqual([alice, {}]);
  });
});

import { describe, expect, it } from 'vitest';
import { html, json, page, reply } from '../support/sites.js';
import { useWeb } from './support.js';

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

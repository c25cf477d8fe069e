import type { ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { FetchCache } from '../../src/client/discovery/fetch-cache.js';
import { json, link, page, redirect, reply } from '../support/sites.js';
import { callbackFor, codeOf, useWeb } from './support.js';

const {
  sites,
  alice,
  bob,
  metadata,
  metadataUrl,
  metadataLink,
  olderLinks,
  newClient,
  serveAlice,
} = await useWeb();
const control = (value: string) => ({ 'cache-control': value });
const LONG = control('max-age=86400');
const fetches = (url: string) => sites.requestsTo(url).length;
afterEach(() => vi.restoreAllMocks());

const realNow = performance.now.bind(performance);
async function skipTo(seconds: number) {
  vi.spyOn(performance, 'now').mockImplementation(() => realNow() + seconds * 1000);
  // The cache reads the clock once a millisecond.
  await sleep(5);
}

describe('a page', () => {
  const date = 'Mon, 01 Jan 2024 00:00:00 GMT';

  it.each([
    [control('max-age=60'), 60],
    [control('Public, MAX-AGE=60'), 60],
    [control('max-age=600, s-maxage=60'), 60],
    [control('max-age=60, stale-while-revalidate=600, stale-if-error=600'), 60],
    [{ ...control('max-age=100'), age: '40' }, 60],
    [{ date, expires: 'Mon, 01 Jan 2024 00:01:00 GMT' }, 60],
    [LONG, 300],
  ])('with %j is kept for %i seconds', async (headers, seconds) => {
    sites.serve(alice, page(olderLinks, '', headers));
    const client = newClient();
    const first = await client.discover(alice);
    await skipTo(seconds - 10);
    expect(await client.discover(alice)).toEqual(first);
    expect(fetches(alice)).toBe(1);
    await skipTo(seconds + 1);
    await client.discover(alice);
    expect(fetches(alice)).toBe(2);
  });

  it.each([
    {},
    { 'last-modified': date },
    { ...control('public'), 'last-modified': date },
    control('public, immutable'),
    control('max-age=0'),
    control('max-age=soon'),
    control('max-age=60, no-cache'),
    control('max-age=60, No-Store'),
    control('max-age=60, private'),
    { ...LONG, vary: '*' },
    { expires: '0' },
  ])('with %j is not kept', async (headers) => {
    sites.serve(alice, page(olderLinks, '', headers));
    const client = newClient();
    await client.discover(alice);
    await client.discover(alice);
    expect(fetches(alice)).toBe(2);
  });

  it.each([
    [{}, 2],
    [LONG, 1],
  ])('behind a redirect with %j is fetched %i time(s)', async (headers, count) => {
    sites.serve(bob, redirect(alice, 301, headers)).serve(alice, page(olderLinks, '', LONG));
    const client = newClient();
    await client.discover(bob);
    await client.discover(bob);
    expect(fetches(bob)).toBe(count);
  });

  it('found by falling back to http is not given for a typed https://', async () => {
    sites.serve('http://alice.test/', page(olderLinks, '', LONG)).tls = 'reset';
    const client = newClient();
    await client.discover(`alice.test:${sites.port}`);
    expect(await codeOf(client.discover(alice))).toBe('unreachable');
  });
});

it.each([
  ['an error status', alice, reply(404, '', LONG)],
  ['a page with no server', alice, page('', '', LONG)],
  ['a page with a wrong link', alice, page(link('indieauth-metadata', '/typo'), '', LONG)],
  ['wrong metadata', metadataUrl, json({}, 200, LONG)],
])('a failure is never kept: %s', async (_name, url, broken) => {
  serveAlice();
  sites.serve(url, broken);
  const client = newClient();
  await codeOf(client.discover(alice));
  serveAlice();
  expect((await client.discover(alice)).issuer).toBe(metadata.issuer);
});

it('lookups at the same time share one fetch', async () => {
  serveAlice();
  const client = newClient();
  await Promise.all(Array.from({ length: 20 }, () => client.discover(alice)));
  expect([fetches(alice), fetches(metadataUrl)]).toEqual([1, 1]);
});

it('a page with over 1 KB of Cache-Control is not kept', async () => {
  sites.serve(alice, page(olderLinks, '', control('max-age=60'.padEnd(1025, ','))));
  const client = newClient();
  await client.discover(alice);
  await client.discover(alice);
  expect(fetches(alice)).toBe(2);
});

it('people who share a server share its metadata', async () => {
  serveAlice();
  sites.serve(bob, page(metadataLink)).serve(metadataUrl, json(metadata, 200, LONG));
  const client = newClient();
  await client.discover(alice);
  expect((await client.discover(bob)).issuer).toBe(metadata.issuer);
  expect(fetches(metadataUrl)).toBe(1);
});

it("one caller's changes to a result reach no other caller", async () => {
  sites.serve(bob, redirect(alice, 301, LONG)).serve(alice, page(metadataLink, '', LONG));
  sites.serve(metadataUrl, json(metadata, 200, LONG));
  const client = newClient();
  const [changed, beside] = await Promise.all([client.discover(bob), client.discover(bob)]);
  const original = structuredClone(beside);
  changed.authorizationEndpoint = changed.redirects[0]!.url = 'changed';
  changed.rels['indieauth-metadata']!.push('changed');
  expect([beside, await client.discover(bob)]).toEqual([original, original]);
});

describe('confirmation', () => {
  const moved = `${bob}new-server`;

  it.each([
    ['page', bob, page(link('authorization_endpoint', moved))],
    ['metadata', metadataUrl, json({ ...metadata, authorization_endpoint: moved })],
  ])('goes past a cached %s, and drops it', async (_name, url, changed) => {
    serveAlice({ me: bob });
    sites.serve(bob, page(metadataLink, '', LONG)).serve(metadataUrl, json(metadata, 200, LONG));
    const client = newClient();
    await client.discover(bob);
    const { attempt } = await client.begin(alice);
    sites.serve(url, changed);
    expect(await codeOf(client.complete(attempt, callbackFor(attempt)))).toBe(
      'identity_unconfirmed',
    );
    expect((await client.discover(bob)).authorizationEndpoint).toBe(moved);
  });

  it('joins no fetch that was already under way', async () => {
    serveAlice({ me: bob });
    const client = newClient();
    const { attempt } = await client.begin(alice);
    const stalled = new Promise<ServerResponse>((resolve) => sites.serve(bob, resolve));
    const earlier = codeOf(client.discover(bob));
    const response = await stalled;
    sites.serve(bob, page(metadataLink));
    expect((await client.complete(attempt, callbackFor(attempt))).me).toBe(bob);
    response.writeHead(404).end();
    await earlier;
  });
});

it.each([
  ['1,000 entries', 1001, 1],
  ['4 MB', 300, 16_000],
])('the cache holds no more than %s, and drops the oldest', async (_name, count, size) => {
  const cache = new FetchCache<{ text: string }>();
  const load = vi.fn(async () => ({ value: { text: 'x'.repeat(size) }, freshMs: 60_000 }));
  for (let key = 0; key < count; key++) await cache.get(`${key}`, false, load);
  await cache.get(`${count - 1}`, false, load);
  expect(load).toHaveBeenCalledTimes(count);
  await cache.get('0', false, load);
  expect(load).toHaveBeenCalledTimes(count + 1);
});

import type { ServerResponse } from 'node:http';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Network } from '../../src/network/index.js';
import { callbackFor, CLIENT_ID, codeOf, useWeb } from '../client/support.js';
import { html, page, reply, type Handler } from '../support/sites.js';

const { sites, alice, metadata, olderLinks, newClient, serveAlice } = await useWeb();

describe('sockets', () => {
  const markup = `${olderLinks}<body>`.padEnd(100_000, 'x');

  it.each([
    ['plain', html(markup)],
    ['compressed', html(gzipSync(markup), { 'content-encoding': 'gzip' })],
  ])('are used again after a short rest of a %s page', async (_name, handler) => {
    sites.serve(alice, handler);
    const client = newClient();
    for (let round = 0; round < 8; round++) await client.discover(alice);
    // On a busy machine a rest may come too late to be waited for.
    expect(sites.sockets.length).toBeLessThanOrEqual(4);
  });

  it('are closed when much of the page is left', async () => {
    sites.serve(alice, page(olderLinks, 'x'.repeat(2_000_000)));
    await newClient().discover(alice);
    await expect.poll(() => sites.openSockets).toBe(0);
  });

  it('are replaced when the server drops one just as it is used again', async () => {
    const client = newClient();
    const home = page(olderLinks);
    sites.serve(alice, (response, request) =>
      sites.requests.length === 2 ? response.destroy() : home(response, request),
    );
    await client.discover(alice);
    expect((await client.discover(alice)).url).toBe(alice);
    expect(sites.requests).toHaveLength(3);
  });

  it('are closed when the server writes to an idle one', async () => {
    const answered = new Promise<NonNullable<ServerResponse['socket']>>((resolve) =>
      sites.serve(alice, (response, request) => {
        resolve(response.socket!);
        page(olderLinks)(response, request);
      }),
    );
    await newClient().discover(alice);
    (await answered).write('HTTP/1.1 200 OK\r\n');
    await expect.poll(() => sites.openSockets, { timeout: 3000 }).toBe(0);
  });

  it('are closed after a few idle seconds, but not while in use again', async () => {
    const network = new Network(sites.network);
    onTestFinished(() => network.close());
    const get = (url: string) =>
      network.fetch({ url: new URL(url), step: 'Test', accept: '*/*' }, async (r) => r.status);
    // Written by hand, so that the server itself never closes the socket.
    const done: Handler = (response) => response.socket!.write('HTTP/1.1 204 OK\r\n\r\n');
    const held = new Promise<ServerResponse>((resolve) => sites.serve(`${alice}held`, resolve));
    sites.serve(alice, reply(204)).serve('https://bob.test/', done);
    await get(alice);
    const inUse = get(`${alice}held`);
    await get(sites.url('https://bob.test/'));
    await expect.poll(() => sites.sockets.at(-1)!.destroyed, { timeout: 9000 }).toBe(true);
    (await held).writeHead(202).end();
    expect(await inUse).toBe(202);
    expect(sites.requestsTo(`${alice}held`)).toHaveLength(1);
  });

  it('are kept for no more than 256 hosts', async () => {
    const client = newClient();
    for (let host = 0; host < 270; host++) {
      const url = sites.url(`http://host-${host}.test/`);
      sites.serve(url, page(olderLinks));
      await client.discover(url);
    }
    await expect.poll(() => sites.openSockets).toBeLessThanOrEqual(256);
    expect(sites.sockets.at(-1)!.destroyed).toBe(false);
  });

  it('are all closed by close()', async () => {
    serveAlice();
    const client = newClient();
    await client.discover(alice);
    expect(sites.openSockets).toBe(2);
    client.close();
    await expect.poll(() => sites.openSockets).toBe(0);
  });
});

describe('maxConcurrentFetches', () => {
  it('caps the fetches under way, and serves the rest in turn', async () => {
    let [running, most] = [0, 0];
    sites.serve(alice, (response, request) => {
      most = Math.max(most, ++running);
      setTimeout(() => (running--, page(olderLinks)(response, request)), 30);
    });
    const client = newClient({ network: { maxConcurrentFetches: 2 } });
    const urls = Array.from({ length: 12 }, (_, index) => `${alice}?${index}`);
    const found = await Promise.all(urls.map((url) => client.discover(url)));
    expect(found.map(({ url }) => url)).toEqual(urls);
    expect(most).toBe(2);
  });

  it('refuses what its queue cannot hold, and frees the slots of failures', async () => {
    const client = newClient({ network: { maxConcurrentFetches: 1 } });
    const codes = Array.from({ length: 12 }, (_, n) => codeOf(client.discover(`${alice}?${n}`)));
    expect(await Promise.all(codes)).toEqual([...Array(11).fill('http_error'), 'overloaded']);
    expect(await codeOf(client.discover(alice))).toBe('http_error');
  });

  it('lets a sign-in that is finishing go ahead of those that are starting', async () => {
    serveAlice();
    const client = newClient({ network: { maxConcurrentFetches: 1 } });
    const { attempt } = await client.begin(alice);
    const starting = [1, 2].map((n) => codeOf(client.discover(`${alice}${n}`)));
    await Promise.all([...starting, client.complete(attempt, callbackFor(attempt))]);
    expect(sites.requests.slice(2).map(({ url }) => url)).toEqual([
      `${alice}1`,
      metadata.authorization_endpoint,
      `${alice}2`,
    ]);
  });
});

it.each([
  [undefined, `nestjs-indieauth (+${CLIENT_ID})`],
  ['My App/1', 'My App/1'],
])('with userAgent %s, sites see %s', async (userAgent, seen) => {
  serveAlice();
  await newClient({ network: { userAgent } }).discover(alice);
  expect(sites.requests.map(({ headers }) => headers['user-agent'])).toEqual([seen, seen]);
});

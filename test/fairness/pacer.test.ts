import type { ServerResponse } from 'node:http';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import type { FetchResponse } from '../../src/network/index.js';
import { race } from '../support/gate.js';
import { perRound } from '../support/rounds.js';
import { html, useSites } from '../support/sites.js';
import { newFetch } from './support.js';

const sites = await useSites();
const plain = sites.url('http://alice.test/');
const KB = 1024;
const OK = 'HTTP/1.1 200 OK\r\ncontent-type: text/html\r\n';

describe('the event loop', () => {
  /** A parser that needs 2 ms for each piece. */
  const slowly = (onPiece: () => void) => async (response: FetchResponse) => {
    while (await response.read()) {
      onPiece();
      for (const until = performance.now() + 2; performance.now() < until;);
    }
  };

  it('goes on between the pieces of heavy pages', async () => {
    sites.serve(plain, html(gzipSync(' '.repeat(256 * KB)), { 'content-encoding': 'gzip' }));
    const [fetch, seen] = [newFetch(sites), perRound()];
    await race(20, () => fetch('mallory', plain, slowly(seen.count)));
    expect(seen.most).toBeGreaterThan(0);
    expect(seen.most).toBeLessThanOrEqual(8);
  });

  it('has rounds to itself while heavy pages wait', async () => {
    sites.serve(plain, html(gzipSync(' '.repeat(256 * KB)), { 'content-encoding': 'gzip' }));
    const [fetch, seen] = [newFetch(sites), perRound()];
    await race(20, () => fetch('mallory', plain, slowly(seen.count)));
    const busy = [...seen.rounds.keys()];
    const followedByRest = busy.filter((round) => !seen.rounds.has(round + 1));
    expect(followedByRest.length).toBeGreaterThan(busy.length / 2);
  });

  it('goes on between the bursts of many sockets', async () => {
    const held: ServerResponse[] = [];
    sites.serve(plain, (response) => held.push(response));
    const [fetch, seen] = [newFetch(sites), perRound()];
    const all = race(30, () => fetch('mallory', plain, async () => seen.count()));
    await expect.poll(() => held.length, { timeout: 9000 }).toBe(30);
    const burst = `${OK}${'a:\r\n'.repeat(14_000)}content-length: 0\r\n\r\n`;
    for (const { socket } of held) socket!.write(burst);
    await all;
    expect(seen.most).toBeLessThan(30);
  });

  it('gives a client with one page as much as a client with thirty', async () => {
    sites.serve(plain, html(' '.repeat(512 * KB)));
    const fetch = newFetch(sites);
    const order: string[] = [];
    const get = (client: string) =>
      fetch(
        client,
        plain,
        slowly(() => order.push(client)),
      );
    await Promise.all([race(30, () => get('mallory')), get('alice')]);
    expect(order.lastIndexOf('alice')).toBeLessThan(order.length / 2);
  });
});

import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import * as tls from 'node:tls';
import { expect, it, onTestFinished } from 'vitest';
import { Network, readBody } from '../../src/network/index.js';
import { costlyChain } from '../support/costly-chain.mjs';
import { race } from '../support/gate.js';
import { reply, useSites } from '../support/sites.js';

const sites = await useSites();

async function urlOf(server: Server) {
  const sockets: Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return `https://alice.test:${(server.address() as AddressInfo).port}/`;
}

function fetcher() {
  const network = new Network({ ...sites.network, timeoutMs: 25_000 });
  onTestFinished(() => network.close());
  return (client: string, url: string) =>
    network
      .share('start', client, () =>
        network.fetch({ url: new URL(url), step: 'Fetching', accept: '*/*' }, async (response) =>
          (await readBody(response, 1e6)).toString(),
        ),
      )
      .catch((error) => error.code);
}

it.each([
  [3, 'unreachable'],
  [70, 'too_large'],
])('answers a chain of %i costly certificates with %s', async (length, code) => {
  expect(await fetcher()('one', await urlOf(tls.createServer(costlyChain(length))))).toBe(code);
});

it("serves others between a client's costly handshakes", async () => {
  const fetch = fetcher();
  const url = await urlOf(tls.createServer(costlyChain(13)));
  sites.serve('https://alice.test/', reply(200, 'Hello'));
  let done = 0;
  const costly = Array.from({ length: 20 }, () => fetch('mallory', url).finally(() => done++));
  expect(await Promise.race(costly)).toBe('unreachable');
  expect(await fetch('alice', sites.url('https://alice.test/'))).toBe('Hello');
  expect(done).toBeLessThan(7);
});

it.each(['end', 'resetAndDestroy'] as const)(
  'survives a connection that meets %s at any byte',
  async (close) => {
    const fetch = fetcher();
    const outcomes = await race(80, async (n) => {
      const cutter = createServer((outer) => {
        const inner = connect(sites.port, '127.0.0.1').on('error', () => {});
        let left = n * 71;
        outer.on('close', () => inner.destroy()).pipe(inner);
        inner.on('data', (chunk) => {
          if (left < 0) return;
          outer.write(chunk.subarray(0, left));
          if ((left -= chunk.length) < 0) outer[close]();
        });
      });
      const url = await urlOf(cutter);
      return fetch(`${n}`, url);
    });
    // The site has no page under the port of the cutter.
    expect(new Set(outcomes)).toEqual(new Set(['unreachable', 'Not found']));
  },
);

import { once } from 'node:events';
import * as https from 'node:https';
import { connect, createServer, type Server } from 'node:net';
import * as tls from 'node:tls';
import { generate } from 'selfsigned';
import { expect, it, onTestFinished } from 'vitest';
import { Network, readBody } from '../../src/network/index.js';
import { failure } from '../client/support.js';
import { costlyChain } from '../support/costly-chain.mjs';
import { race } from '../support/gate.js';
import { reply, useSites } from '../support/sites.js';
import { portOf, validCertificate } from './support.js';

const sites = await useSites();

const urlOf = async (server: Server) => `https://alice.test:${await portOf(server)}/`;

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

it.each(['TLSv1.2', 'TLSv1.3'] as const)(
  'fetches over %s from a server that lists 32 KB of authorities for client certificates',
  async (maxVersion) => {
    const ca = await race(8, async (n) => {
      const name = [{ name: 'commonName', value: `${n}`.repeat(4096) }];
      return (await generate(name, { keyType: 'ec' })).cert;
    });
    const asking = { ca, maxVersion, requestCert: true, rejectUnauthorized: false };
    const server = https.createServer({ ...validCertificate(), ...asking }, (_, r) => r.end('Hi'));
    const accepted = once(server, 'connection');
    expect(await fetcher()('one', await urlOf(server))).toBe('Hi');
    expect((await accepted)[0].bytesWritten).toBeGreaterThan(32 * 1024);
  },
);

it('names the cipher of a server that has only finite-field Diffie-Hellman', async () => {
  const { private: key, cert } = await generate();
  const only = {
    ciphers: 'DHE-RSA-AES128-GCM-SHA256',
    dhparam: 'auto',
    maxVersion: 'TLSv1.2',
  } as const;
  const url = new URL(await urlOf(tls.createServer({ key, cert, ...only })));
  const request = { url, step: 'Fetching', accept: '*/*', httpFallback: true };
  const { hint } = await failure(new Network(sites.network).fetch(request, async () => {}));
  expect(hint).toMatch(/cipher.*Diffie-Hellman/);
  expect(hint).not.toContain('http://');
});

it('resumes a session on a new connection', async () => {
  const server = https.createServer(validCertificate(), ({ socket }, response) =>
    response.setHeader('connection', 'close').end(`${(socket as tls.TLSSocket).isSessionReused()}`),
  );
  const [fetch, url] = [fetcher(), await urlOf(server)];
  expect([await fetch('one', url), await fetch('one', url)]).toEqual(['false', 'true']);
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

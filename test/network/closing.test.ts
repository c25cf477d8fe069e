import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { Network, readBody, type FetchRequest } from '../../src/network/index.js';
import { callbackFor, codeOf, useWeb } from '../client/support.js';
import { pathOf, startNginx } from '../support/daemons.mjs';
import { race } from '../support/gate.js';
import { optional } from '../support/postgres.js';
import { reply } from '../support/sites.js';
import { portOf, validCertificate } from './support.js';

const { sites, alice, metadata, newClient, serveAlice } = await useWeb();
const plain = sites.url('http://alice.test/');
const CODE = { form: { code: 'abc' }, once: true };

/** Gives the body, or the code of the failure. */
function fetcher() {
  const network = new Network({ ...sites.network, timeoutMs: 8000 });
  onTestFinished(() => network.close());
  return (url: string, more: Partial<FetchRequest> = {}): Promise<string> =>
    network
      .fetch({ url: new URL(url), step: 'Test', accept: '*/*', ...more }, async (response) =>
        String(await readBody(response, 1e7)),
      )
      .catch((error) => error.code);
}

/** The TCP socket under an answer, whether or not TLS lies between, unless it has closed. */
const tcpOf = ({ socket }: ServerResponse) =>
  sites.sockets.find(({ remotePort }) => remotePort === socket?.remotePort);

type Closer = (response: ServerResponse) => unknown;
const WAYS: [string, Closer][] = [
  ['properly', ({ socket }) => socket?.end()],
  ['with no word from TLS', (response) => tcpOf(response)?.destroy()],
  ['with a reset', (response) => tcpOf(response)?.resetAndDestroy()],
];

describe.each([
  ['https', alice],
  ['http', plain],
])('an %s server', (_scheme, url) => {
  const hello = reply(200, 'Hello');
  const partly =
    (text: string, close: Closer): Closer =>
    (response) =>
      response.socket!.write(text, () => close(response));
  /** Closes instead of giving its nth answer. */
  const closeAt = (nth: number, close: Closer) =>
    sites.serve(url, (response, request) =>
      sites.requests.length === nth ? close(response) : hello(response, request),
    );

  describe.each(WAYS)('that closes %s', (_way, close) => {
    const MOMENTS: [string, Closer][] = [
      ['before its answer', close],
      ['in its headers', partly('HTTP/1.1 200 OK\r\ncontent-le', close)],
      ['in its body', partly('HTTP/1.1 200 OK\r\ncontent-length: 5\r\n\r\nHe', close)],
    ];

    it.each(MOMENTS)('%s is asked again, on a new or a used connection', async (_name, cut) => {
      for (const nth of [1, 2]) {
        sites.reset();
        closeAt(nth, cut);
        const fetch = fetcher();
        expect([await fetch(url), await fetch(url)]).toEqual(['Hello', 'Hello']);
        expect(sites.requests).toHaveLength(3);
      }
    });

    it.each(MOMENTS)('%s is never sent a code twice', async (_name, cut) => {
      closeAt(2, cut);
      const fetch = fetcher();
      expect([await fetch(url), await fetch(url, CODE)]).toEqual(['Hello', 'unreachable']);
      expect(sites.posts).toHaveLength(1);
    });

    it('every time is asked only twice', async () => {
      sites.serve(url, close);
      expect([await fetcher()(url), sites.requests.length]).toEqual(['unreachable', 2]);
    });

    it.each([
      ['its length', 'content-length: 2'],
      ['only the type JSON', 'content-type: application/json'],
    ])('right after an answer to a code, which has %s, is heard', async (_name, header) => {
      sites.serve(
        url,
        partly(`HTTP/1.1 200 OK\r\n${header}\r\n\r\n{}`, (r) => setTimeout(close, 20, r)),
      );
      expect(await fetcher()(url, CODE)).toBe('{}');
    });

    it('while idle, or about then, costs nothing', async () => {
      const fetch = fetcher();
      const answer = 'HTTP/1.1 200 OK\r\ncontent-length: 5\r\n\r\nHello';
      for (const ms of [0, 1, 20]) {
        sites.serve(url, partly(answer, close));
        expect(await fetch(url)).toBe('Hello');
        if (ms) await sleep(ms);
      }
      expect(await fetch(url)).toBe('Hello');
    });
  });

  it('that answers 408 on a used connection is asked again', async () => {
    closeAt(2, (response) => response.writeHead(408, { connection: 'close' }).end());
    const fetch = fetcher();
    expect([await fetch(url), await fetch(url)]).toEqual(['Hello', 'Hello']);
  });

  it('that resets in a page of no stated length has not sent a whole page', async () => {
    sites.serve(
      url,
      partly('HTTP/1.1 200 OK\r\n\r\nHe', (r) =>
        setTimeout(() => tcpOf(r)?.resetAndDestroy(), 150),
      ),
    );
    expect(await fetcher()(url)).toBe('unreachable');
  });
});

it('a server that ends TLS on an idle connection, but leaves TCP open, costs nothing', async () => {
  const answered: IncomingMessage[] = [];
  const site = createHttpsServer(validCertificate(), (request, response) => {
    answered.push(request);
    response.end('Hello');
  });
  const sitePort = await portOf(site);
  const outers: Socket[] = [];
  const relay = createServer((outer) => {
    outers.push(outer);
    const inner = connect(sitePort, '127.0.0.1').on('error', () => {});
    outer.pipe(inner).pipe(outer, { end: false });
  });
  const [fetch, url] = [fetcher(), `https://alice.test:${await portOf(relay)}/`];
  expect(await fetch(url)).toBe('Hello');
  answered[0]!.socket.end();
  await once(outers[0]!, 'end');
  expect(await fetch(url)).toBe('Hello');
});

it('a code whose handshake is cut has not been sent, and is sent once', async () => {
  let connections = 0;
  const relay = createServer((outer) => {
    if (++connections === 1) return void outer.once('data', () => outer.resetAndDestroy());
    outer.pipe(connect(sites.port, '127.0.0.1').on('error', () => {})).pipe(outer);
  });
  expect(await fetcher()(`https://alice.test:${await portOf(relay)}/`, CODE)).toBe('Not found');
  expect([connections, sites.posts.length]).toEqual([2, 1]);
});

it('a redemption that is cut off is not sent again', async () => {
  serveAlice();
  sites.serve(metadata.authorization_endpoint, (response) => response.destroy());
  const client = newClient();
  const { attempt } = await client.begin(alice);
  expect(await codeOf(client.complete(attempt, callbackFor(attempt)))).toBe('unreachable');
  expect(sites.posts).toHaveLength(1);
});

it('a fetch that close() ends is not tried again', async () => {
  const client = newClient();
  sites.serve(alice, () => client.close());
  expect([await codeOf(client.discover(alice)), sites.requests.length]).toEqual(['unreachable', 1]);
});

const nginx =
  optional('nginx', pathOf('nginx')) &&
  (await startNginx(
    validCertificate(),
    `location /brief { keepalive_timeout 100ms; return 200 $connection; }
     location /twice { keepalive_requests 2; return 200 $connection; }
     location /never { keepalive_timeout 0; return 200 $connection; }
     location /racing { keepalive_timeout 10ms; return 200 Hello; }
     location / { return 200 Hello; }`,
  ));
afterAll(() => nginx && nginx.stop());

describe.skipIf(!nginx).each(['https', 'http'] as const)('nginx over %s', (scheme) => {
  const at = (path: string) => `${scheme}://alice.test:${nginx && nginx.ports[scheme]}/${path}`;

  it('answers at once after its keepalive_timeout', async () => {
    const fetch = fetcher();
    const first = await fetch(at('brief'));
    await sleep(250);
    expect(Number(await fetch(at('brief')))).toBeGreaterThan(Number(first));
  });

  it.each([
    ['twice', 3],
    ['never', 6],
  ])('with a connection that is used %s, gives six answers on %i', async (path, count) => {
    const [fetch, connections] = [fetcher(), new Set<number>()];
    for (let n = 0; n < 6; n++) connections.add(Number(await fetch(at(path))));
    expect([...connections].filter(Number.isInteger)).toHaveLength(count);
  });

  it('answers requests that cross its closing, and its reload', async () => {
    const answers = await race(4, async (lane) => {
      const [fetch, seen] = [fetcher(), [] as string[]];
      for (let n = 0; n < 15; n++) {
        if (nginx && lane === 0 && n === 5) nginx.reload();
        seen.push(await fetch(at(lane < 3 ? 'racing' : '')));
        await sleep(7 + lane + (n % 3));
      }
      return seen;
    });
    expect(new Set(answers.flat())).toEqual(new Set(['Hello']));
  });
});

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Socket, type AddressInfo } from 'node:net';
import { createServer } from 'node:tls';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Pool } from '../../src/network/transport/pool.js';
import { readBody } from '../../src/network/index.js';
import { Meter } from '../../src/network/transport/meter.js';
import { Valve } from '../../src/network/transport/valve.js';
import { failure, useWeb } from '../client/support.js';
import { newFetch } from '../fairness/support.js';
import { race } from '../support/gate.js';
import { html, type Handler } from '../support/sites.js';

const { sites, alice, bob, olderLinks, newClient } = await useWeb();
const KB = 1024;
const MB = 1024 * KB;
const OK = 'HTTP/1.1 200 OK\r\ncontent-type: text/html\r\n';
const CHUNKED = `${OK}transfer-encoding: chunked\r\n\r\n`;
const BROTLI = { 'content-encoding': 'br' };
const plain = sites.url('http://alice.test/');

const brotli = (body: Buffer | string) =>
  brotliCompressSync(body, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } });

function raw(text: string): Handler {
  return (response) => response.socket!.write(text, 'latin1');
}

function chunked(text: string, size: number) {
  const parts = text.match(new RegExp(`[^]{1,${size}}`, 'g')) ?? [];
  return `${parts.map((part) => `${part.length.toString(16)}\r\n${part}\r\n`).join('')}0\r\n\r\n`;
}

describe('an answer that is mostly not content', () => {
  const GZIP = `${OK}content-encoding: gzip\r\n\r\n`;
  const member = gzipSync('').toString('latin1');

  it.each([
    ['one-byte chunks', CHUNKED, '1\r\n \r\n', 'small pieces'],
    ['1xx answers', '', 'HTTP/1.1 103 Early Hints\r\n\r\n', 'small pieces'],
    ['chunk extensions', CHUNKED, `1;${'x'.repeat(8000)}\r\n \r\n`, 'padding'],
    ['zeros before a chunk size', CHUNKED, '0', 'padding'],
    ['blank lines before the status', '', '\r\n', 'padding'],
    ['empty gzip members', GZIP, member, 'padding'],
    ['empty deflate blocks', GZIP + member.slice(0, 10), '\0\0\0\xff\xff', 'padding'],
    ['tiny headers', OK, 'a:\r\n', 'headers'],
    ['trailers', `${CHUNKED}0\r\n`, 'a: b\r\n', 'headers'],
  ])('is cut off in %s', async (_name, start, unit, reason) => {
    sites.serve(alice, raw(start + unit.repeat((4 * MB) / unit.length)));
    const { code, message } = await failure(newClient().discover(alice));
    expect([code, message]).toEqual(['too_large', expect.stringContaining(reason)]);
  });

  it('is cut off in one-byte TLS records', async () => {
    sites.serve(alice, ({ socket }) => {
      let left = 100_000;
      const next = () => left-- > 0 && socket!.write(' ', (error) => error || next());
      socket!.write(`${OK}\r\n`, next);
    });
    const { message } = await failure(
      newClient({ network: { timeoutMs: 25_000 } }).discover(alice),
    );
    expect(message).toContain('small pieces');
  });
});

it.each([
  [0, true],
  [256 * KB, false],
])('a socket with %i bytes still held back is kept for another request: %s', (size, kept) => {
  const meter = new Meter({ lane: 'start', client: 'a' }, () => {});
  const [pool, valve, tcp] = [new Pool(), new Valve(meter), new Socket()];
  onTestFinished(() => pool.close());
  pool.add(valve, 'origin');
  valve.attach(tcp);
  if (size > 0) tcp.emit('data', Buffer.alloc(size));
  valve.emit('free');
  expect([pool.take('origin', meter) === valve, !valve.destroyed]).toEqual([kept, kept]);
});

describe('an honest page', () => {
  it.each([
    [20 * KB, 1],
    [400 * KB, 16],
    [4 * MB, 64],
  ])('with a head of %i bytes in chunks of %i is read', async (size, chunk) => {
    const markup = `<style>${'x'.repeat(size)}</style>${olderLinks}`;
    sites.serve(alice, raw(CHUNKED + chunked(markup, chunk)));
    expect((await newClient().discover(alice)).url).toBe(alice);
  });

  it('after a few early hints is read', async () => {
    const hints = 'HTTP/1.1 103 Early Hints\r\n\r\n'.repeat(20);
    sites.serve(alice, raw(hints + CHUNKED + chunked(olderLinks, 100)));
    expect((await newClient().discover(alice)).url).toBe(alice);
  });

  it('arrives whole and in short pieces, however it is sent and whoever else is reading', async () => {
    const fetch = newFetch(sites);
    const answer = fc.record({
      size: fc.nat(300 * KB),
      encoding: fc.constantFrom('identity', 'gzip', 'br'),
      chunk: fc.integer({ min: 20, max: 70_000 }),
      framing: fc.constantFrom('length', 'chunks', 'close'),
      site: fc.constantFrom(alice, plain),
    });
    const property = fc.asyncProperty(fc.array(answer, { maxLength: 6 }), async (answers) => {
      await race(answers.length, async (n) => {
        const { size, encoding, chunk, framing, site } = answers[n]!;
        const body = Buffer.from(Array.from({ length: size / 7 }, (_, k) => k * k).join());
        const encode = { identity: (same: Buffer) => same, gzip: gzipSync, br: brotli }[encoding];
        const sent = encode(body).toString('latin1');
        const rest = {
          length: `content-length: ${sent.length}\r\n\r\n${sent}`,
          chunks: `transfer-encoding: chunked\r\n\r\n${chunked(sent, chunk)}`,
          close: `\r\n${sent}`,
        }[framing];
        sites.serve(site + n, ({ socket }) =>
          socket!.end(
            `${OK}connection: close\r\ncontent-encoding: ${encoding}\r\n${rest}`,
            'latin1',
          ),
        );
        const pieces: Buffer[] = [];
        await fetch(`${n % 2}`, site + n, async (response) => {
          for (let piece; (piece = await response.read());) pieces.push(piece);
        });
        expect(Buffer.concat(pieces).equals(body)).toBe(true);
        expect(pieces.filter(({ length }) => length > 16 * KB)).toEqual([]);
      });
    });
    await fc.assert(property, { seed: 11, numRuns: 20 });
  });
});

it('a server cannot have the TLS handshake made again', async () => {
  const { valid } = JSON.parse(readFileSync(process.env.TEST_CERTIFICATES!, 'utf8'));
  let outcome = 'not asked';
  const server = createServer({ ...valid, maxVersion: 'TLSv1.2' }, (socket) => {
    const end = (how: string) => ((outcome = how), socket.destroy());
    socket.on('error', () => end('refused'));
    socket.once('data', () => socket.renegotiate({}, (error) => end(error ? 'refused' : 'made')));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  await failure(
    newClient().discover(`https://alice.test:${(server.address() as AddressInfo).port}/`),
  );
  expect(outcome).toBe('refused');
});

describe('brotli', () => {
  it('from sites that stall holds up nobody', async () => {
    sites.serve(alice, (response) => response.writeHead(200, BROTLI).write(brotli('x')));
    sites.serve(bob, html(brotli(olderLinks), BROTLI));
    const fetch = newFetch(sites);
    let reading = 0;
    void race(8, () => fetch('a', alice, (r) => (reading++, readBody(r, MB))).catch(() => {}));
    await expect.poll(() => reading, { timeout: 9000 }).toBe(8);
    expect((await newClient().discover(bob)).url).toBe(bob);
  });

  it('is undone for four answers at a time, and for one of each client', async () => {
    sites.serve(alice, html(brotli(' '.repeat(MB)), BROTLI));
    const fetch = newFetch(sites);
    const reading: [client: string, end: () => void][] = [];
    const get = (client: string) =>
      fetch(client, alice, async (response) => {
        await response.read();
        await new Promise<void>((end) => reading.push([client, end]));
      });
    const all = [race(4, () => get('mallory'))] as Promise<unknown>[];
    await expect.poll(() => sites.requests.length, { timeout: 9000 }).toBe(4);
    all.push(race(4, (n) => get(`other ${n}`)));
    await expect.poll(() => reading.length, { timeout: 9000 }).toBe(4);
    await expect.poll(() => sites.requests.length, { timeout: 9000 }).toBe(8);
    // A later answer on a new socket has come, so the rest are in the queue.
    await fetch('bob', bob, async () => {});
    expect(reading).toHaveLength(4);
    expect(new Set(reading.map(([client]) => client)).size).toBe(4);
    for (let n = 0; n < 8; n++) {
      await expect.poll(() => reading.length, { timeout: 9000 }).toBeGreaterThan(n);
      reading[n]![1]();
    }
    await Promise.all(all);
  });

  it('is read for its first megabyte', async () => {
    const filler = `<!--${randomBytes(1.5 * MB).toString('hex')}-->`;
    sites.serve(alice, html(brotli(`${olderLinks}<body>${filler}`), BROTLI));
    sites.serve(bob, html(brotli(filler + olderLinks), BROTLI));
    expect((await newClient().discover(alice)).url).toBe(alice);
    expect((await failure(newClient().discover(bob))).code).toBe('too_large');
  });
});

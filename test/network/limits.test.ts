import type { ServerResponse } from 'node:http';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { codeOf, failure, useWeb } from '../client/support.js';
import { html, page, redirect, reply, type Handler } from '../support/sites.js';

const { sites, alice, bob, metadata, metadataUrl, olderLinks, newClient, serveAlice, signIn } =
  await useWeb();
const KB = 1024;
const MB = 1024 * KB;
const HTML = { 'content-type': 'text/html' };

/** Sends `start`, then `unit` for as long as it is read, up to a bound far above every limit. */
function flood(start: string, unit: string, status = 200, headers = {}): Handler {
  const chunk = Buffer.from(unit.repeat((64 * KB) / unit.length));
  return (response) => {
    let left = (64 * MB) / chunk.length;
    const pump = () => {
      while (left-- > 0) if (!response.write(chunk)) return;
      response.end();
    };
    response
      .writeHead(status, { ...HTML, ...headers })
      .on('drain', pump)
      .write(start);
    pump();
  };
}

function drip(response: ServerResponse, write: () => void) {
  const timer = setInterval(write, 10);
  response.on('close', () => clearInterval(timer));
}

async function expectCutOff(socket = sites.sockets[0]!) {
  await expect.poll(() => socket.destroyed, { timeout: 4000 }).toBe(true);
  // The limit, plus what the kernel buffers on both sides.
  expect(socket.bytesWritten).toBeLessThan(32 * MB);
}

describe('a site that sends too much', () => {
  const spaces = Buffer.alloc(16 * MB, ' ');
  const quick = { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } };
  const bombs = [
    ['gzip', gzipSync(spaces)],
    ['br', brotliCompressSync(spaces, quick)],
  ] as const;

  it.each([
    ['an endless style', flood('<head><style>', 'a{} ')],
    ['an endless comment', flood('<head><!--', 'x')],
    ['an endless attribute', flood('<head><link rel="', 'a ')],
    ['endless links', flood('<head>', '<link rel=me href=/abcdefghijkl>')],
    ['endless nesting', flood('<head>', '<b >')],
    ['endless nested templates', flood('<head>', '<template      >')],
    ['giant headers', page(olderLinks, '', { 'x-filler': 'x'.repeat(70 * KB) })],
  ])('is cut off at %s', async (_name, handler) => {
    sites.serve(alice, handler);
    expect(await codeOf(newClient().discover(alice))).toBe('too_large');
    await expectCutOff();
  });

  it.each(bombs)('is measured after %s is undone, on a page', async (encoding, bomb) => {
    sites.serve(alice, html(bomb, { 'content-encoding': encoding }));
    expect(await codeOf(newClient().discover(alice))).toBe('too_large');
  });

  it.each(bombs)('is measured after %s is undone, in metadata', async (encoding, bomb) => {
    serveAlice();
    sites.serve(metadataUrl, reply(200, bomb, { 'content-encoding': encoding }));
    expect(await codeOf(newClient().discover(alice))).toBe('too_large');
  });

  it.each([
    [200, 'too_large'],
    [500, 'exchange_failed'],
  ])('is cut off in an endless %i answer to a code', async (status, code) => {
    serveAlice();
    sites.serve(metadata.authorization_endpoint, flood('{', ' ', status));
    expect(await codeOf(signIn())).toBe(code);
    await expectCutOff(sites.sockets.at(-1));
  });

  it.each([
    ['an error page', flood('', 'x', 500), 'http_error'],
    ['a body with no link', flood('<head></head><body>', 'x'), 'no_server'],
    ['a download', flood('', 'x', 200, { 'content-type': 'video/mp4' }), 'no_server'],
  ])('is cut off in %s', async (_name, handler, code) => {
    sites.serve(alice, handler);
    expect(await codeOf(newClient().discover(alice))).toBe(code);
    await expectCutOff();
  });

  it.each([
    ['after its head', flood(`<head>${olderLinks}</head><body>`, 'x')],
    ['with a redirect', flood('', 'x', 302, { location: bob })],
  ])('still signs in when the excess comes %s', async (_name, handler) => {
    sites.serve(alice, handler).serve(bob, page(olderLinks));
    const found = await newClient().discover(alice);
    expect(found.authorizationEndpoint).toBe(metadata.authorization_endpoint);
    await expectCutOff();
  });
});

describe('compression', () => {
  const compressed = (encoding: string) => ({ ...HTML, 'content-encoding': encoding });

  it('is asked for only as gzip, which takes little memory to undo', async () => {
    serveAlice();
    await newClient().discover(alice);
    expect(sites.requests[0]!.headers['accept-encoding']).toBe('gzip');
  });

  it('with brotli gives its turn back when a page is left half read', async () => {
    sites.serve(
      alice,
      html(brotliCompressSync(`${olderLinks}<body>`.padEnd(MB)), compressed('br')),
    );
    const client = newClient();
    for (let round = 0; round < 6; round++) expect((await client.discover(alice)).url).toBe(alice);
  });

  it.each(['gzip', 'br'])('with %s of an empty body is no fault', async (encoding) => {
    const link = `<${bob}>; rel=authorization_endpoint`;
    sites.serve(alice, html('', { ...compressed(encoding), link }));
    expect((await newClient().discover(alice)).authorizationEndpoint).toBe(bob);
  });

  it.each<[string, (response: ServerResponse) => unknown, string]>([
    ['stalls', () => {}, 'timeout'],
    ['breaks off', (response) => response.socket!.end(), 'unreachable'],
  ])('of a body that %s is a failure', async (_name, then, code) => {
    sites.serve(alice, (response) => {
      response.writeHead(200, compressed('gzip'));
      response.write(gzipSync(`<head>${olderLinks}`).subarray(0, -8), () => then(response));
    });
    expect(await codeOf(newClient({ network: { timeoutMs: 800 } }).discover(alice))).toBe(code);
  });
});

describe('each limit lies where it is documented', () => {
  const outcome = () =>
    newClient()
      .discover(alice)
      .then(
        () => 'found',
        (error) => error.code,
      );

  it.each([
    [10, 'found'],
    [11, 'too_many_redirects'],
  ])('%i redirects: %s', async (count, expected) => {
    for (let hop = 0; hop < count; hop++) sites.serve(alice + (hop || ''), redirect(`/${hop + 1}`));
    sites.serve(`${alice}${count}`, page(olderLinks));
    expect(await outcome()).toBe(expected);
  });

  it.each([
    [5 * MB - KB, 'found'],
    [5 * MB + 1, 'too_large'],
  ])('%i bytes of inline style: %s', async (size, expected) => {
    sites.serve(alice, page(`<style>${'x'.repeat(size)}</style>${olderLinks}`));
    expect(await outcome()).toBe(expected);
  });

  it.each([
    [512, 'found'],
    [513, 'too_large'],
  ])('%i levels of nesting: %s', async (depth, expected) => {
    sites.serve(alice, page('<div>'.repeat(depth) + olderLinks));
    expect(await outcome()).toBe(expected);
  });

  it.each([
    [256 * KB, 'found'],
    [256 * KB + 1, 'too_large'],
  ])('%i bytes of JSON: %s', async (size, expected) => {
    serveAlice();
    sites.serve(metadataUrl, reply(200, JSON.stringify(metadata).padEnd(size)));
    expect(await outcome()).toBe(expected);
  });

  it.each([
    [8000, 'found'],
    [8200, 'too_large'],
  ])('a redirect of %i characters: %s', async (size, expected) => {
    sites.serve(alice, redirect(`${bob}?${'x'.repeat(size)}`)).serve(bob, page(olderLinks));
    expect(await outcome()).toBe(expected);
  });

  it('60 KB of headers: found', async () => {
    sites.serve(alice, page(olderLinks, '', { 'content-security-policy': 'x'.repeat(60 * KB) }));
    expect(await outcome()).toBe('found');
  });
});

describe('a site that takes too long', () => {
  it.each<[string, Handler]>([
    ['never answers', () => {}],
    [
      'drips its headers',
      (response) => {
        response.socket!.write('HTTP/1.1 200 OK\r\nx-slow: ');
        drip(response, () => response.socket?.write('x'));
      },
    ],
    [
      'drips its head',
      (response) => drip(response.writeHead(200, HTML), () => response.write(' ')),
    ],
    ['sends only early hints', (response) => drip(response, () => response.writeProcessing())],
  ])('is dropped when it %s', async (_name, handler) => {
    sites.serve(alice, handler);
    expect(await codeOf(newClient({ network: { timeoutMs: 300 } }).discover(alice))).toBe(
      'timeout',
    );
    await expectCutOff();
  });

  it('has one deadline for all its redirects', async () => {
    sites.serve(alice, (...args) => setTimeout(redirect('/'), 100, ...args));
    expect(await codeOf(newClient({ network: { timeoutMs: 350 } }).discover(alice))).toBe(
      'timeout',
    );
  });

  it('holds up nobody else', async () => {
    const stalled = new Promise<ServerResponse>((resolve) => sites.serve(alice, resolve));
    sites.serve(bob, page(olderLinks));
    const client = newClient();
    const slow = failure(client.discover(alice));
    const response = await stalled;
    expect((await client.discover(bob)).url).toBe(bob);
    response.writeHead(404).end();
    expect((await slow).code).toBe('http_error');
  });

  it('is not waited for once its head has ended', async () => {
    sites.serve(alice, (response) => response.writeHead(200, HTML).write(`${olderLinks}<body>`));
    const client = newClient({ network: { timeoutMs: 600_000 } });
    expect((await client.discover(alice)).url).toBe(alice);
    await expectCutOff();
  });
});

describe('a site that breaks the protocol', () => {
  const raw =
    (bytes: string): Handler =>
    (response) =>
      response.socket!.write(bytes);

  it.each([
    ['no HTTP', raw('hello\r\n\r\n')],
    ['an upgrade', raw('HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n')],
    ['broken gzip', html(olderLinks, { 'content-encoding': 'gzip', connection: 'close' })],
    ['broken brotli', html(olderLinks, { 'content-encoding': 'br', connection: 'close' })],
  ])('with %s is refused, and its socket closed', async (_name, handler) => {
    sites.serve(alice, handler);
    const error = await failure(newClient().discover(alice));
    expect([error.code, error.hint]).toEqual(['unreachable', expect.stringContaining('broken')]);
    await expectCutOff();
  });

  it('with a redirect to a host that is slow to convert is refused', async () => {
    sites.serve(alice, redirect(sites.url(`https://${'é'.repeat(600)}.test/`)));
    expect(await codeOf(newClient().discover(alice))).toBe('http_error');
  });

  it('with a redirect loop is asked 11 times', async () => {
    sites.serve(alice, redirect('/'));
    expect(await codeOf(newClient().discover(alice))).toBe('too_many_redirects');
    expect(sites.requests).toHaveLength(11);
  });

  it.each(
    ['', 'file:///nothing', 'javascript:1', sites.url('ws://bob.test/'), 'https://'].map((to) => [
      to.slice(0, 8),
      to,
    ]),
  )('with a redirect to %j is refused', async (_name, location) => {
    sites.serve(alice, redirect(location));
    expect(await codeOf(newClient().discover(alice))).toBe('http_error');
  });
});

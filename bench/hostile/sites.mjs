// Every kind of site, chosen by the first part of the path, and a DNS server that never answers.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import * as tls from 'node:tls';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { costlyChain } from '../../test/support/costly-chain.mjs';
import { serve } from '../support/processes.mjs';

const MB = 1024 * 1024;
const SLOW_MS = 8000;
const HTML = { 'content-type': 'text/html' };
const a = (count) => 'a'.repeat(count);
const head = (auth) =>
  `<!doctype html><head><link rel="authorization_endpoint" href="/${auth}"></head>`;
const card = (path) => `<a class="h-card" href="${path}">Ada</a>`;
const json = (response, status, body) =>
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));

const HEAVY_HEAD = Buffer.from(`<head>${'<meta a=b c=d>'.repeat((6 * MB) / 14)}`);
const HEAVY_CARD = '<div class="h-card"><p class="p-name e-content">x'.repeat(10_000);
const GZIP_BOMB = gzipSync(HEAVY_HEAD);
const BROTLI_BOMB = brotliCompressSync(Buffer.concat([HEAVY_HEAD, Buffer.alloc(16 * MB, ' ')]), {
  params: { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 24 },
});
const TINY_CHUNKS = Buffer.from(
  `HTTP/1.1 200 OK\r\ncontent-type: text/html\r\ntransfer-encoding: chunked\r\n\r\n${'1\r\n \r\n'.repeat(1e6)}0\r\n\r\n`,
);

const page = (response, markup, headers) =>
  response.writeHead(200, { ...HTML, ...headers }).end(markup);

const KINDS = {
  person: (response, { path }) => page(response, head('auth') + card(path)),
  auth: (response, { form }) => json(response, 200, { me: form.get('code') }),
  async introspect(response, { form, origin }) {
    if (form.get('token') === 'honest')
      return json(response, 200, { active: true, me: `${origin}/` });
    await sleep(1000);
    return json(response, 200, { active: false });
  },
  echo: (response) => page(response, head('echo-auth')),
  'echo-auth': (response) =>
    json(response, 400, {
      error: 'invalid_grant',
      error_description: a(192_000),
      access_token: `${a(32_000)}/~${a(32_000)}`,
    }),
  slow: (response) => sleep(SLOW_MS).then(() => page(response, head('auth'))),
  'slow-server': (response) => page(response, head('slow-auth')),
  'slow-auth': (response) => sleep(SLOW_MS).then(() => json(response, 400, {})),
  chunks: (response) => response.socket.end(TINY_CHUNKS),
  chain: (response) =>
    response.writeHead(302, { location: `https://127.0.0.1:${costly.address().port}/` }).end(),
  'heavy-card': (response) => page(response, head('auth') + HEAVY_CARD),
  'heavy-head': (response) => page(response, HEAVY_HEAD),
  gzip: (response) => page(response, GZIP_BOMB, { 'content-encoding': 'gzip' }),
  brotli: (response) => page(response, BROTLI_BOMB, { 'content-encoding': 'br' }),
  async 'euc-jp'(response) {
    response.writeHead(200, { 'content-type': 'text/html; charset=euc-jp' });
    // Past what is gathered to sniff the encoding.
    response.write(`<head>${' '.repeat(4096)}`);
    for (const byte of [0x81, 0x8f, 0xd8, 0x24]) {
      await sleep(50);
      response.write(Buffer.of(byte));
    }
    response.end();
  },
};

async function answer(request, response) {
  const { url: path, headers } = request;
  const form = new URLSearchParams(await text(request));
  await KINDS[path.split('/')[1]](response, { path, form, origin: `http://${headers.host}` });
}

const server = createServer(
  (request, response) => void answer(request, response).catch(() => response.destroy()),
);
await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 2048 }), 'listening');
// The longest chain that is read.
const costly = tls.createServer(costlyChain(31));
await once(costly.listen(0, '127.0.0.1'), 'listening');
const silent = createSocket('udp4');
let queries = 0;
await once(silent.on('message', () => queries++).bind(0, '127.0.0.1'), 'listening');

serve(
  {
    origin: `http://127.0.0.1:${server.address().port}`,
    dnsServer: `127.0.0.1:${silent.address().port}`,
  },
  { queries: () => queries },
);

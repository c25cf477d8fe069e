// A person's site over TLS. It allows no caching and compresses nothing, so all get the same bytes.
import { constants } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { readSettings, serve } from '../support/processes.mjs';
import { head, page } from './page.mjs';

const PIECE_BYTES = 64 * 1024;

const files = readSettings();
const server = createServer({
  key: readFileSync(files.key),
  cert: readFileSync(files.cert),
  // With no tickets there is no resumption, so a cold connection makes a whole handshake.
  secureOptions: constants.SSL_OP_NO_TICKET,
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const origin = `https://127.0.0.1:${server.address().port}`;

const endpoints = { authorization_endpoint: `${origin}/auth`, token_endpoint: `${origin}/token` };
const html = (bytes, links = endpoints) => ({ type: 'text/html', body: page(bytes, links) });
const resources = {
  '/100kb': html(100_000),
  '/1mb': html(1_000_000),
  '/10mb': html(10_000_000),
  '/10mb-chunked': { ...html(10_000_000), chunked: true },
  '/with-metadata': html(100_000, { 'indieauth-metadata': `${origin}/metadata` }),
  '/metadata': {
    type: 'application/json',
    body: Buffer.from(JSON.stringify({ issuer: `${origin}/`, ...endpoints })),
  },
};

let counts = { requests: 0, handshakes: 0 };
server.on('secureConnection', (socket) => {
  if (!socket.isSessionReused()) counts.handshakes++;
});
server.on('request', (request, response) => {
  counts.requests++;
  const { type, body, chunked } = resources[request.url];
  response.writeHead(200, {
    'content-type': `${type}; charset=utf-8`,
    'cache-control': 'no-store',
    ...(!chunked && { 'content-length': body.length }),
  });
  // In pieces, as web servers do: given all 10 MB at once, Node encrypts it before it sends any.
  const sendFrom = (start) => {
    const end = start + PIECE_BYTES;
    if (end >= body.length) response.end(body.subarray(start));
    else response.write(body.subarray(start, end), (error) => error || sendFrom(end));
  };
  sendFrom(0);
});

serve(
  { origin, headBytes: Buffer.byteLength(head(endpoints)) },
  {
    takeCounts() {
      const taken = counts;
      counts = { requests: 0, handshakes: 0 };
      return taken;
    },
  },
);

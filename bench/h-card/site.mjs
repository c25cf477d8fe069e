// A person's site and their server, over TLS. The server sends no profile.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { page } from '../discovery/page.mjs';
import { readSettings, serve } from '../support/processes.mjs';

const CARD =
  '<footer class="h-card"><img class="u-photo" src="/me.jpg" alt=""><a class="p-name u-url" href="/">Alice</a></footer>';

const { key, cert } = readSettings();
const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) });
await once(server.listen(0, '127.0.0.1'), 'listening');
const me = `https://127.0.0.1:${server.address().port}/`;

const posts = page(100_000 - CARD.length, { authorization_endpoint: `${me}auth` });
const home = Buffer.from(posts.toString().replace('</body>', `${CARD}</body>`));

server.on('request', (request, response) => {
  const [type, body] =
    request.method === 'POST' ? ['application/json', JSON.stringify({ me })] : ['text/html', home];
  request.resume();
  response.setHeader('content-type', `${type}; charset=utf-8`).end(body);
});

serve({ me });

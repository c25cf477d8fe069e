import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import * as http from 'node:http';
import * as https from 'node:https';
import { createServer, type AddressInfo, type LookupFunction, type Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import { TLSSocket } from 'node:tls';
import { afterAll, afterEach } from 'vitest';

export interface SeenRequest {
  method: string;
  /** Absolute, with its port and its query. */
  url: string;
  headers: http.IncomingHttpHeaders;
  body: string;
  form: Record<string, string>;
}

export type Handler = (response: http.ServerResponse, request: SeenRequest) => unknown;

const CERTIFICATES = ['valid', 'expired', 'self-signed', 'wrong-host'] as const;
const TLS_HANDSHAKE = 0x16;

/**
 * Scripted websites. One loopback port serves every host, over both http and TLS. The valid
 * certificate names alice, www.alice, bob, mallory, shared, auth, tokens, app and *.sites, each
 * under `.test`.
 *
 *     const sites = await useSites();
 *     const alice = sites.url('https://alice.test/');
 *     sites.serve(alice, page('<link rel="authorization_endpoint" href="/auth">'));
 *     new IndieAuthClient({ clientId, redirectUri, network: sites.network });
 */
export class Sites {
  port = 0;
  /** What meets a TLS handshake: a certificate, no answer, a reset, or a plain http server. */
  tls: (typeof CERTIFICATES)[number] | 'silent' | 'reset' | 'plain-http' = 'valid';
  readonly requests: SeenRequest[] = [];
  /** Every connection that was accepted, open or closed. */
  readonly sockets: Socket[] = [];
  private readonly routes = new Map<string, Handler>();
  private readonly listener = createServer((socket) => this.accept(socket));
  private readonly servers = new Map<string, http.Server>();

  /** Answers every name with loopback. */
  readonly lookup: LookupFunction = (_host, _options, callback) =>
    callback(null, [{ address: '127.0.0.1', family: 4 }]);

  /** The client's `network` option. Names under `.test` are allowed, and any other is blocked. */
  readonly network = { privateHosts: ['*.test'], lookup: this.lookup };

  async start() {
    const certificates = JSON.parse(readFileSync(process.env.TEST_CERTIFICATES!, 'utf8'));
    const answer: http.RequestListener = (request, response) =>
      void this.answer(request, response).catch(() => response.destroy());
    this.servers.set('plain-http', http.createServer(answer));
    for (const name of CERTIFICATES) {
      this.servers.set(name, https.createServer(certificates[name], answer));
    }
    await once(this.listener.listen(0, '127.0.0.1'), 'listening');
    this.port = (this.listener.address() as AddressInfo).port;
    return this;
  }

  /** Puts the port into a URL. */
  url(url: string) {
    return Object.assign(new URL(url), { port: this.port }).href;
  }

  /** A route with no query answers any query. A URL with no route answers 404. */
  serve(url: string, handler: Handler) {
    this.routes.set(this.url(url), handler);
    return this;
  }

  requestsTo(url: string) {
    return this.requests.filter((seen) =>
      [seen.url, withoutQuery(seen.url)].includes(this.url(url)),
    );
  }

  get posts() {
    return this.requests.filter(({ method }) => method === 'POST');
  }

  get openSockets() {
    return this.sockets.filter((socket) => !socket.destroyed).length;
  }

  /** Forgets the routes and the log, and drops every connection. */
  reset() {
    for (const socket of this.sockets.splice(0)) socket.destroy();
    this.routes.clear();
    this.requests.length = 0;
    this.tls = 'valid';
  }

  async close() {
    this.reset();
    await once(this.listener.close(), 'close');
  }

  private accept(socket: Socket) {
    this.sockets.push(socket.on('error', () => {}));
    socket.once('data', (first: Buffer) => {
      const kind = first[0] === TLS_HANDSHAKE ? this.tls : 'plain-http';
      if (kind === 'silent') return;
      if (kind === 'reset') return void socket.resetAndDestroy();
      socket.pause().unshift(first);
      this.servers.get(kind)!.emit('connection', socket);
      if (kind === 'plain-http') socket.resume();
    });
  }

  private async answer(request: http.IncomingMessage, response: http.ServerResponse) {
    const { method = '', headers, socket } = request;
    const url = `${socket instanceof TLSSocket ? 'https' : 'http'}://${headers.host}${request.url}`;
    const body = await text(request);
    const seen = {
      method,
      url,
      headers,
      body,
      form: Object.fromEntries(new URLSearchParams(body)),
    };
    this.requests.push(seen);
    const handler = this.routes.get(url) ?? this.routes.get(withoutQuery(url));
    await (handler ?? reply(404, 'Not found'))(response, seen);
  }
}

/** Sites for a whole test file, reset after each test. Await it at the top of the file. */
export async function useSites() {
  const sites = new Sites();
  afterEach(() => sites.reset());
  afterAll(() => sites.close());
  return sites.start();
}

type Headers = http.OutgoingHttpHeaders;

export function reply(status: number, body: string | Buffer = '', headers: Headers = {}): Handler {
  return (response) => {
    const length = Buffer.byteLength(body);
    // As a Buffer, or Node would write the headers in the encoding of the text.
    response.writeHead(status, { 'content-length': length, ...headers }).end(Buffer.from(body));
  };
}

export function html(markup: string | Buffer, headers: Headers = {}) {
  return reply(200, markup, { 'content-type': 'text/html', ...headers });
}

/** A well-formed page. */
export function page(head: string, body = '<p>Hello</p>', headers: Headers = {}) {
  return html(
    `<!doctype html><html><head><title>Home</title>${head}</head><body>${body}</body></html>`,
    headers,
  );
}

export function link(rel: string, href: string) {
  return `<link rel="${rel}" href="${href}">`;
}

export function json(value: unknown, status = 200, headers: Headers = {}) {
  return reply(status, JSON.stringify(value), { 'content-type': 'application/json', ...headers });
}

export function redirect(location: string, status = 302, headers: Headers = {}) {
  return reply(status, '', { location, ...headers });
}

function withoutQuery(url: string) {
  return url.split('?')[0]!;
}

import * as http from 'node:http';
import * as https from 'node:https';
import { isIPv4, type AddressInfo, type LookupFunction } from 'node:net';

const MAX_BODY_BYTES = 1024 * 1024;

export interface Listener {
  port: number;
  close(): Promise<void>;
}

export interface Answer {
  status: number;
  headers: http.IncomingHttpHeaders;
  body: string;
}

/** Takes a host name as the URL parser gives it, so `127.1` and the like are already normalised. */
export function isLoopback(hostname: string): boolean {
  if (isIPv4(hostname)) return hostname.startsWith('127.');
  return hostname === 'localhost' || hostname === '[::1]';
}

/** Listens on `hostname` if that is a loopback address, and on 127.0.0.1 for any other name. */
export async function listenOnLoopback(
  handler: http.RequestListener,
  hostname = '127.0.0.1',
  port = 0,
): Promise<Listener> {
  const isAddress = isLoopback(hostname) && hostname !== 'localhost';
  const server = http.createServer(handler);
  await new Promise<void>((resolve, reject) => {
    server.once('error', reject);
    server.listen(port, isAddress ? hostname.replace(/[[\]]/g, '') : '127.0.0.1', resolve);
  });
  return {
    port: (server.address() as AddressInfo).port,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}

/** Resolves to undefined for a body that is too large, after draining it. */
export async function readBody(
  message: http.IncomingMessage,
  maxBytes = MAX_BODY_BYTES,
): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of message as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size <= maxBytes) chunks.push(chunk);
  }
  return size > maxBytes ? undefined : Buffer.concat(chunks);
}

/** Keeps `localhost` on loopback whatever the system's resolver makes of it. */
const lookupLocalhost: LookupFunction = (_hostname, options, done) => {
  if (!options.all) return done(null, '127.0.0.1', 4);
  done(null, [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ]);
};

/** One request on a socket of its own, so that nothing stays open to hold up a test runner. */
export async function send(
  url: URL,
  options: { method: string; headers: http.OutgoingHttpHeaders; body?: string; timeoutMs: number },
): Promise<Answer> {
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    (url.protocol === 'https:' ? https : http)
      .request(url, {
        method: options.method,
        headers: options.headers,
        agent: false,
        lookup: url.hostname === 'localhost' ? lookupLocalhost : undefined,
        signal: AbortSignal.timeout(options.timeoutMs),
      })
      .on('response', resolve)
      .on('error', reject)
      .end(options.body);
  });
  const body = (await readBody(response))?.toString() ?? '';
  return { status: response.statusCode ?? 0, headers: response.headers, body };
}

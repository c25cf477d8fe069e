import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import {
  connect,
  createServer,
  type AddressInfo,
  type LookupFunction,
  type Server,
  type Socket,
} from 'node:net';
import { onTestFinished } from 'vitest';

/** The key and the certificate that `Sites` has. */
export function validCertificate(): { key: string; cert: string } {
  return JSON.parse(readFileSync(process.env.TEST_CERTIFICATES!, 'utf8')).valid;
}

/** Has a server listen on loopback until the test ends. */
export async function portOf(server: Server) {
  const sockets: Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return (server.address() as AddressInfo).port;
}

/** The resolver of a network with no outside DNS. */
export const noDns: LookupFunction = (_host, _options, done) =>
  done(Object.assign(new Error('not found'), { code: 'ENOTFOUND' }), []);

/** Puts back what a library replaces and cannot restore. */
export function restoreLater() {
  for (const module of [http, https]) {
    const { request, get, globalAgent } = module;
    onTestFinished(() => void Object.assign(module, { request, get, globalAgent }));
  }
}

/** A proxy that leads every tunnel to this port, and counts its connections. */
export async function startProxy(port: number) {
  const proxy = { url: '', connections: 0 };
  const server = createServer((outer) => {
    proxy.connections++;
    outer.once('data', () => {
      const inner = connect(port, '127.0.0.1').on('error', () => {});
      outer.on('close', () => inner.destroy()).write('HTTP/1.1 200 OK\r\n\r\n');
      outer.pipe(inner).pipe(outer);
    });
  });
  return Object.assign(proxy, { url: `http://127.0.0.1:${await portOf(server)}` });
}

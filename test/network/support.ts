import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { AddressInfo, LookupFunction, Server, Socket } from 'node:net';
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

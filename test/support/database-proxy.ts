import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

export const OUTAGES = ['reset', 'silent'] as const;
type Mode = 'up' | (typeof OUTAGES)[number];

/**
 * Stands before a database until the test ends. A connection that has met an outage never works
 * again, as after a failover: a silent one stays open, and swallows what it is sent.
 */
export async function startProxy(databaseUrl: string) {
  const { hostname, port } = new URL(databaseUrl);
  const links = new Map<Socket, Socket | undefined>();
  let mode: Mode = 'up';

  const cut = (client: Socket) => {
    const database = links.get(client);
    database?.unpipe().destroy();
    client.unpipe().resume();
    if (mode === 'reset') client.resetAndDestroy();
  };
  const server = createServer({ noDelay: true }, (client) => {
    const database =
      mode === 'up' ? connect({ host: hostname, port: Number(port), noDelay: true }) : undefined;
    links.set(client, database);
    client.on('error', () => {});
    client.on('close', () => {
      database?.destroy();
      links.delete(client);
    });
    if (database) client.pipe(database.on('error', () => client.destroy())).pipe(client);
    else cut(client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const client of links.keys()) client.destroy();
  });

  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    url: Object.assign(new URL(databaseUrl), { host }).href,
    set(next: Mode) {
      mode = next;
      if (mode !== 'up') for (const client of links.keys()) cut(client);
    },
  };
}

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { startTestServer, type TestServer } from 'nestjs-indieauth/testing';
import type { DemoConfig } from './config.js';

/** The websites that a newcomer signs in with. */
export interface LocalSites {
  alice: string;
  /** Has only rel=me links. */
  bob: string;
  /** Has a server, but the demo's `allow` refuses her. */
  carol: string;
}

export interface LocalServer {
  server: TestServer;
  sites: LocalSites;
}

/** On the port after the app's, so that Alice keeps her URL, and so her identity, over a restart. */
export async function startLocalServer({
  port,
  host,
  relayPort,
  baseUrl,
}: DemoConfig): Promise<LocalServer> {
  const server = await startTestServer({ consent: 'ask', port: port + 1 }).catch(() =>
    startTestServer({ consent: 'ask' }),
  );
  const alice = server.addPerson('alice', { name: 'Alice Example', email: 'alice@example.com' });
  const bob = server.addPersonWithoutServer('bob', { name: 'Bob Example' });
  const carol = server.addPerson('carol', { name: 'Carol Example' });
  server.registerClient(`${new URL(baseUrl).href.replace(/\/$/, '')}/indieauth/client`);
  if (relayPort) await relay(host, relayPort, Number(new URL(server.url).port));
  return { server, sites: { alice: alice.me, bob: bob.me, carol: carol.me } };
}

/** The local server listens on loopback alone, which a container cannot publish. */
async function relay(host: string, from: number, to: number): Promise<void> {
  const listener = createServer((outside) => {
    pipeline(outside, connect(to, '127.0.0.1'), outside, () => {});
  });
  await once(listener.listen(from, host).unref(), 'listening');
}

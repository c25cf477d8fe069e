import http from 'node:http';
import https from 'node:https';
import { createServer, type Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { setupServer } from 'msw/node';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { checkArgs, runBuilt } from '../cli/support.js';
import { codeOf, failure, useWeb } from '../client/support.js';
import { page, redirect } from '../support/sites.js';
import { portOf, restoreLater, startProxy } from './support.js';

const { sites, alice, olderLinks, newClient } = await useWeb();
const plain = sites.url('http://alice.test/');
const BOTH = [
  ['https', alice],
  ['http', plain],
];

it.each(BOTH)('a wrapper may tune the socket of a request over %s', async (scheme, url) => {
  restoreLater();
  const module = scheme === 'https' ? https : http;
  const { request } = module;
  module.request = ((target: URL, options: object) => {
    const made = request(target, options).setTimeout(9000);
    made.setNoDelay();
    made.setSocketKeepAlive();
    return made;
  }) as never;
  sites.serve(url, page(olderLinks));
  expect((await newClient().discover(url)).url).toBe(url);
});

describe('a wrapper that forces an agent of its own', () => {
  function force(agent: http.Agent) {
    restoreLater();
    onTestFinished(() => agent.destroy());
    const { request } = https;
    https.request = ((url: URL, options: object) => request(url, { ...options, agent })) as never;
  }
  const connecting = (createConnection: (options: object) => unknown) =>
    Object.assign(new https.Agent(), { createConnection });
  const local = sites.url('https://localhost/');

  function useMsw() {
    const mock = setupServer();
    mock.listen({ onUnhandledRequest: 'bypass' });
    onTestFinished(() => mock.close());
  }

  async function expectRefusal(url: string) {
    const { code, message } = await failure(newClient().discover(url));
    expect([code, message]).toEqual([
      'invalid_config',
      expect.stringContaining('replaced the agent'),
    ]);
    expect(sites.requestsTo(url)).toEqual([]);
  }

  it('fails the fetch before a connection is made', async () => {
    force(new https.Agent());
    sites.serve(alice, page(olderLinks));
    const client = newClient({ network: { privateHosts: ['localhost'] } });
    expect(await codeOf(client.discover(local))).toBe('invalid_config');
    expect(sites.sockets).toEqual([]);
  });

  it('fails it if that agent has a warm socket', async () => {
    const agent = new https.Agent({ keepAlive: true, lookup: sites.lookup });
    await new Promise((end) =>
      https.get(`${alice}warm`, { agent }, (r) => r.resume().on('close', end)),
    );
    force(agent);
    await expectRefusal(alice);
  });

  it('fails it if that agent uses a proxy', async () => {
    force(new HttpsProxyAgent((await startProxy(sites.port)).url));
    await expectRefusal(alice);
  });

  it('fails it if that agent uses a stream of its own', async () => {
    force(connecting(() => Duplex.from({ readable: [], writable: new Duplex() } as never)));
    await expectRefusal(alice);
  });

  it('gives that agent no address if a mock passes the request on to it', async () => {
    useMsw();
    force(new https.Agent());
    const client = newClient({ network: { privateHosts: ['localhost'] } });
    // On a port of its own, since an earlier test's tunnel may reach the sites late.
    const accept = vi.fn((socket: Socket) => socket.destroy());
    const url = `https://localhost:${await portOf(createServer(accept))}/`;
    expect(await codeOf(client.discover(url))).toBe('invalid_config');
    expect(accept).not.toHaveBeenCalled();
  });

  it('fails it if that agent finds an address by itself, behind a mock', async () => {
    useMsw();
    force(new https.Agent({ lookup: sites.lookup }));
    sites.serve(alice, page(olderLinks));
    expect(await codeOf(newClient().discover(alice))).toBe('invalid_config');
  });
});

it.runIf(process.allowedNodeEnvironmentFlags.has('--use-env-proxy'))(
  "Node's own proxy switch takes no request away",
  async () => {
    const proxy = await startProxy(sites.port);
    const env = { NODE_USE_ENV_PROXY: '1', HTTPS_PROXY: proxy.url, HTTP_PROXY: proxy.url };
    sites.serve(plain, redirect(alice)).serve(alice, redirect(sites.url('https://localhost/')));
    const { stdout } = await runBuilt([...checkArgs(plain), '--json'], { env });
    expect(JSON.parse(stdout).code).toBe('blocked_address');
    expect([proxy.connections, sites.sockets.length]).toEqual([0, 2]);
  },
);

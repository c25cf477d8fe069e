import http from 'node:http';
import https from 'node:https';
import { createRequire } from 'node:module';
import { connect, createServer, type LookupFunction } from 'node:net';
import { Duplex } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { http as handle, HttpResponse } from 'msw';
import { setupServer } from 'msw/node';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { checkArgs, runBuilt } from '../cli/support.js';
import { CODE, codeOf, failure, useWeb } from '../client/support.js';
import { html, json, link, page, redirect } from '../support/sites.js';
import { portOf } from './support.js';

const require = createRequire(import.meta.url);
const { sites, alice, olderLinks, newClient, serveAlice, signIn } = await useWeb();
const plain = sites.url('http://alice.test/');
const BOTH = [
  ['https', alice],
  ['http', plain],
];

/** Puts back what a library replaces and cannot restore. */
function restoreLater() {
  for (const module of [http, https]) {
    const { request, get, globalAgent } = module;
    onTestFinished(() => void Object.assign(module, { request, get, globalAgent }));
  }
}

/** A proxy that leads every tunnel to the sites, and counts its connections. */
async function startProxy() {
  const proxy = { url: '', connections: 0 };
  const server = createServer((outer) => {
    proxy.connections++;
    outer.once('data', () => {
      const inner = connect(sites.port, '127.0.0.1').on('error', () => {});
      outer.on('close', () => inner.destroy()).write('HTTP/1.1 200 OK\r\n\r\n');
      outer.pipe(inner).pipe(outer);
    });
  });
  return Object.assign(proxy, { url: `http://127.0.0.1:${await portOf(server)}` });
}

/** What must hold whatever is loaded. */
function worksOverRealSockets() {
  it('a person signs in over https', async () => {
    serveAlice();
    expect((await signIn()).me).toBe(alice);
  });

  it('a person signs in over http', async () => {
    const body = gzipSync(`${link('authorization_endpoint', '/auth')}<body>`.padEnd(300_000));
    sites.serve(plain, html(body, { 'content-encoding': 'gzip' }));
    sites.serve(`${plain}auth`, json({ me: plain }));
    expect((await signIn(plain)).me).toBe(plain);
  });

  it.each(['http', 'https'])('a name at a private address is refused, over %s', async (scheme) => {
    sites.serve(alice, redirect(sites.url(`${scheme}://localhost/`)));
    expect(await codeOf(newClient().discover(alice))).toBe('blocked_address');
    expect(sites.sockets).toHaveLength(1);
  });

  it('a wrong certificate is refused', async () => {
    sites.tls = 'wrong-host';
    expect((await failure(newClient().discover(alice))).hint).toContain('certificate');
  });

  it.each(BOTH)('a silent %s site times out, and its socket is closed', async (_name, url) => {
    sites.serve(url, () => {});
    expect(await codeOf(newClient({ network: { timeoutMs: 200 } }).discover(url))).toBe('timeout');
    await expect.poll(() => sites.openSockets).toBe(0);
  });

  it('network.proxy is used', async () => {
    serveAlice();
    const proxy = await startProxy();
    expect((await signIn(alice, { network: { proxy: proxy.url } })).me).toBe(alice);
    expect(proxy.connections).toBe(3);
  });
}

const ADA = 'https://ada.example/';
const ADA_PAGE = link('authorization_endpoint', '/auth');

/** With a resolver that fails the sign-in if it is asked. */
async function expectMockedSignIn() {
  const lookup = vi.fn<LookupFunction>(() => expect.fail('A mock needs no address'));
  expect((await signIn('ada.example', { network: { privateHosts: [], lookup } })).me).toBe(ADA);
  expect(lookup).not.toHaveBeenCalled();
}

function useMsw() {
  const server = setupServer(
    handle.get(ADA, () => HttpResponse.html(ADA_PAGE)),
    handle.post(`${ADA}auth`, async ({ request }) =>
      HttpResponse.json((await request.formData()).get('code') === CODE ? { me: ADA } : {}),
    ),
  );
  server.listen({ onUnhandledRequest: 'bypass' });
  onTestFinished(() => server.close());
  return server;
}

function useGlobalAgent(proxy: string | null = null) {
  restoreLater();
  const controller = require('global-agent').createGlobalProxyAgent({
    environmentVariableNamespace: 'UNSET_',
  });
  vi.stubGlobal('GLOBAL_AGENT', Object.assign(controller, { HTTP_PROXY: proxy }));
  onTestFinished(() => void vi.unstubAllGlobals());
}

describe('with global-agent', () => {
  beforeEach(() => useGlobalAgent());
  worksOverRealSockets();

  it('and msw, a mocked person signs in', async () => {
    useMsw();
    await expectMockedSignIn();
  });
});

describe('with global-agent and its proxy', () => {
  const warn = vi.fn();
  beforeEach(async () => {
    const proxy = await startProxy();
    useGlobalAgent(proxy.url);
    const spy = vi.spyOn(process, 'emitWarning').mockImplementation(warn);
    return () => {
      spy.mockRestore();
      expect(proxy.connections).toBe(0);
    };
  });
  worksOverRealSockets();

  it('the app is told once that the proxy is not used', async () => {
    serveAlice();
    await signIn();
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/global-agent.*`network.proxy`/)]]);
  });
});

describe('with msw', () => {
  let server: ReturnType<typeof useMsw>;
  beforeEach(() => void (server = useMsw()));
  worksOverRealSockets();

  it('a mocked person signs in', expectMockedSignIn);

  it('a mocked network error is reported', async () => {
    server.use(handle.get(ADA, () => HttpResponse.error()));
    expect(await codeOf(newClient().discover(ADA))).toBe('unreachable');
  });

  it('a mocked page of 2 MB, after a redirect, is read', async () => {
    server.use(
      handle.get(ADA, () => HttpResponse.redirect(`${ADA}home`, 301)),
      handle.get(`${ADA}home`, () =>
        HttpResponse.html(`<style>${' '.repeat(2e6)}</style>${ADA_PAGE}`),
      ),
    );
    expect((await newClient().discover(ADA)).url).toBe(`${ADA}home`);
  });
});

describe('with nock', () => {
  beforeEach(() => {
    const nock = require('nock');
    if (!nock.isActive()) nock.activate();
    return () => nock.restore();
  });
  worksOverRealSockets();

  it('a mocked person signs in', async () => {
    const scope = require('nock')(ADA)
      .get('/')
      .reply(200, ADA_PAGE, { 'content-type': 'text/html' })
      .post('/auth', ({ code }: { code: string }) => code === CODE)
      .reply(200, { me: ADA });
    await expectMockedSignIn();
    scope.done();
  });
});

describe("with OpenTelemetry's http instrumentation", () => {
  const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
  const sdk = require('@opentelemetry/sdk-trace-base');
  const exporter = new sdk.InMemorySpanExporter();
  const watcher = new HttpInstrumentation({ disableIncomingRequestInstrumentation: true });
  const spanProcessors = [new sdk.SimpleSpanProcessor(exporter)];
  watcher.setTracerProvider(new sdk.BasicTracerProvider({ spanProcessors }));
  // It wraps only a module that nobody has required before it.
  require('node:http');
  require('node:https');
  watcher.disable();
  beforeAll(() => watcher.enable());
  afterAll(() => watcher.disable());
  worksOverRealSockets();

  it.each(BOTH)('a fetch over %s is seen', async (_name, url) => {
    exporter.reset();
    sites.serve(url, page(olderLinks));
    await newClient().discover(url);
    await expect.poll(() => exporter.getFinishedSpans()).toHaveLength(1);
    const [{ attributes, status }] = exporter.getFinishedSpans();
    expect(Object.values(attributes)).toEqual(expect.arrayContaining([url, 200]));
    expect(status.code).toBe(0);
  });
});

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
    force(new HttpsProxyAgent((await startProxy()).url));
    await expectRefusal(alice);
  });

  it('fails it if that agent uses a stream of its own', async () => {
    force(connecting(() => Duplex.from({ readable: [], writable: new Duplex() } as never)));
    await expectRefusal(alice);
  });

  it('fails it if a mock passes the request on to that agent', async () => {
    useMsw();
    force(new https.Agent({ lookup: sites.lookup }));
    sites.serve(alice, page(olderLinks));
    expect(await codeOf(newClient().discover(alice))).toBe('invalid_config');
  });
});

it.runIf(process.allowedNodeEnvironmentFlags.has('--use-env-proxy'))(
  "Node's own proxy switch takes no request away",
  async () => {
    const proxy = await startProxy();
    const env = { NODE_USE_ENV_PROXY: '1', HTTPS_PROXY: proxy.url, HTTP_PROXY: proxy.url };
    sites.serve(plain, redirect(alice)).serve(alice, redirect(sites.url('https://localhost/')));
    const { stdout } = await runBuilt([...checkArgs(plain), '--json'], { env });
    expect(JSON.parse(stdout).code).toBe('blocked_address');
    expect([proxy.connections, sites.sockets.length]).toEqual([0, 2]);
  },
);

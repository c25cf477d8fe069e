import { createRequire } from 'node:module';
import type { LookupFunction } from 'node:net';
import { gzipSync } from 'node:zlib';
import { http as handle, HttpResponse } from 'msw';
import { setupServer } from 'msw/node';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { CODE, codeOf, everythingIn, failure, useWeb } from '../client/support.js';
import { html, json, link, page, redirect } from '../support/sites.js';
import { restoreLater, startProxy } from './support.js';

const require = createRequire(import.meta.url);
const { sites, alice, olderLinks, newClient, serveAlice, signIn } = await useWeb();
const plain = sites.url('http://alice.test/');
const BOTH = [
  ['https', alice],
  ['http', plain],
];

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

  it.each(BOTH)(
    'an %s site that hangs up is asked again, and harms no later fetch',
    async (_name, url) => {
      sites.serve(url, (response) => response.destroy());
      expect(await codeOf(newClient().discover(url))).toBe('unreachable');
      expect(sites.requests).toHaveLength(2);
      serveAlice();
      expect((await signIn()).me).toBe(alice);
    },
  );

  it.each(BOTH)(
    'a connection to an %s site is forgotten once it has closed',
    async (_name, url) => {
      sites.serve(url, page(olderLinks, '', { connection: 'close' }));
      const client = newClient();
      await client.discover(url);
      await expect.poll(() => everythingIn(client).includes('Valve')).toBe(false);
    },
  );

  it('network.proxy is used', async () => {
    serveAlice();
    const proxy = await startProxy(sites.port);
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
    const proxy = await startProxy(sites.port);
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

describe.each(['alone', 'after global-agent'])('with nock, %s', (company) => {
  beforeEach(() => {
    const nock = require('nock');
    nock.restore();
    if (company !== 'alone') useGlobalAgent();
    nock.activate();
    onTestFinished(() => nock.restore());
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

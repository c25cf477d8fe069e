import { once } from 'node:events';
import { connect, createServer, type LookupFunction, type Socket } from 'node:net';
import * as tls from 'node:tls';
import { afterAll, describe, expect, it, vi } from 'vitest';
import { checkArgs, run, runBuilt } from '../cli/support.js';
import { codeOf, everythingIn, failure, useWeb } from '../client/support.js';
import { pathOf, PROXY_USER, startSquid } from '../support/daemons.mjs';
import { freePort } from '../support/ports.js';
import { optional } from '../support/postgres.js';
import { json, link, page, redirect, reply } from '../support/sites.js';
import { noDns, portOf, validCertificate } from './support.js';

const { sites, alice, metadata, olderLinks, newClient, serveAlice, signIn } = await useWeb();
const squid = optional('Squid', pathOf('squid')) ? await startSquid() : undefined;
afterAll(() => squid?.stop());

const plain = sites.url('http://alice.test/');
const BOTH = [
  ['https', alice],
  ['http', plain],
];
const SECRETS = /hunter2|YXBwO/;
const withPassword = (port: number) => `http://app:hunter2@127.0.0.1:${port}`;

async function failureThrough(proxy: string, url: string, network = {}) {
  const error = await failure(newClient({ network: { proxy, ...network } }).discover(url));
  expect(everythingIn(error)).not.toMatch(SECRETS);
  return error;
}

describe.skipIf(!squid)('through Squid', () => {
  const { url: proxy = '', guardedUrl = '' } = squid ?? {};
  const PROXIES = [
    ['no credentials', proxy],
    ['credentials', guardedUrl],
  ];

  it.each(PROXIES)('a person signs in over https, with %s', async (_name, url) => {
    serveAlice();
    // Only the proxy knows the names.
    expect((await signIn(alice, { network: { proxy: url, lookup: noDns } })).me).toBe(alice);
    expect(sites.posts).toHaveLength(1);
    expect(JSON.stringify(sites.requests)).not.toMatch(/proxy-authorization/);
  });

  it.each(PROXIES)('a person signs in over http, with %s', async (_name, url) => {
    const endpoint = sites.url('http://auth.test/auth');
    sites.serve(plain, page(link('authorization_endpoint', endpoint)));
    sites.serve(endpoint, json({ me: plain }));
    expect((await signIn(plain, { network: { proxy: url, lookup: noDns } })).me).toBe(plain);
    expect(
      sites.requests.map(({ headers }) => [headers.via, headers['proxy-authorization']]),
    ).toEqual(Array.from({ length: 2 }, () => [expect.stringContaining('squid'), undefined]));
  });

  it('a tunnel is used again', async () => {
    sites.serve(alice, page(olderLinks));
    const client = newClient({ network: { proxy } });
    for (let round = 0; round < 3; round++) await client.discover(alice);
    expect([sites.requests.length, sites.sockets.length]).toEqual([3, 1]);
  });

  it("the site's certificate is still checked", async () => {
    sites.tls = 'wrong-host';
    expect((await failureThrough(proxy, alice)).hint).toContain('certificate of alice.test');
  });

  it.each(BOTH)('a wrong password blames the proxy, for %s', async (_name, url) => {
    const error = await failureThrough(withPassword(Number(new URL(guardedUrl).port)), url);
    expect(error).toMatchObject({
      code: 'proxy_refused',
      message: expect.stringMatching(/`network.proxy`.*407.*password/),
      hint: expect.stringContaining("This app's proxy"),
    });
    expect(sites.sockets).toEqual([]);
  });

  it.each(['http', 'https'])('a site that is down is blamed, for %s', async (scheme) => {
    const error = await failureThrough(proxy, `${scheme}://alice.test:${await freePort()}/`);
    expect([error.code, error.hint]).toEqual([
      'unreachable',
      expect.stringContaining('alice.test'),
    ]);
  });

  it("a site's own 403 stays the site's", async () => {
    sites.serve(plain, reply(403));
    expect((await failureThrough(proxy, plain)).code).toBe('http_error');
  });

  it.each(['reset', 'plain-http', 'silent'] as const)(
    'an entry with no scheme falls back to http when the https port is %s',
    async (kind) => {
      sites.serve(plain, page(olderLinks)).tls = kind;
      const client = newClient({ network: { proxy, timeoutMs: 2400 } });
      expect((await client.discover(`alice.test:${sites.port}`)).url).toBe(plain);
    },
  );

  describe('a redirect', () => {
    const follow = (target: string, lookup: LookupFunction) => {
      sites.serve(alice, redirect(sites.url(target))).serve(target, page(olderLinks));
      return newClient({ network: { proxy, lookup } }).discover(alice);
    };

    it.each(['http://127.0.0.1/', 'http://outside.example/', 'https://outside.example/'])(
      'to %s, which we can see is private, is refused by us',
      async (target) => {
        expect(await codeOf(follow(target, sites.lookup))).toBe('blocked_address');
        expect(sites.sockets).toHaveLength(1);
      },
    );

    it.each<[string, LookupFunction]>([
      ['is not found', noDns],
      ['is never answered', () => {}],
    ])('to a name that %s here goes to the proxy', async (_name, lookup) => {
      const target = sites.url('http://outside.example/');
      expect((await follow(target, lookup)).url).toBe(target);
    });

    it.each(['http://inner.example/', 'https://inner.example/'])(
      "to %s, which only the proxy can see is private, is refused by the manual's rule",
      async (target) => {
        expect(await codeOf(follow(target, noDns))).toBe('proxy_refused');
        expect(sites.sockets).toHaveLength(1);
      },
    );

    it('to a path that looks like a host stays on its own host', async () => {
      const target = sites.url('http://alice.test//inner.example/');
      expect((await follow(target, noDns)).url).toBe(target);
    });
  });

  it.each(BOTH)('a proxy with a name, that speaks https itself, serves %s', async (_name, url) => {
    sites.serve(url, page(olderLinks));
    const front = tls.createServer(validCertificate(), (outer) => {
      const inner = connect(Number(new URL(proxy).port), '127.0.0.1').on('error', () => {});
      outer.on('error', () => {}).on('close', () => inner.destroy());
      outer.pipe(inner).pipe(outer);
    });
    const used = once(front, 'secureConnection');
    const client = newClient({ network: { proxy: `https://shared.test:${await portOf(front)}` } });
    expect((await client.discover(url)).url).toBe(url);
    await used;
  });

  it('the check command reports on a site, and its debug logs hold no password', async () => {
    sites.serve(plain, redirect(alice, 301)).serve(alice, page(olderLinks));
    const args = [...checkArgs(plain), '--proxy', guardedUrl];
    const { status, stdout, stderr } = await runBuilt(args, { env: { DEBUG: '*' } });
    expect([status, stdout]).toEqual([0, expect.stringContaining(`sign in as ${alice}`)]);
    expect(sites.requests[0]!.headers.via).toContain('squid');
    expect(stderr).toContain('https-proxy-agent');
    expect(stdout + stderr).not.toMatch(SECRETS);
  });
});

describe.each(BOTH)('for an %s site, the proxy is blamed', (_scheme, url) => {
  it('when it is down, and nothing is fetched without it', async () => {
    const port = await freePort();
    expect(await failureThrough(withPassword(port), url)).toMatchObject({
      code: 'proxy_unavailable',
      message: expect.stringContaining(`http://127.0.0.1:${port} (\`network.proxy\`)`),
      hint: expect.stringContaining('Nothing is wrong with your address'),
    });
    expect(sites.sockets).toEqual([]);
  });

  it.each<[string, (socket: Socket) => unknown]>([
    ['hangs up', (socket) => socket.end()],
    ['resets', (socket) => socket.resetAndDestroy()],
  ])('when it %s', async (_name, answer) => {
    const port = await portOf(createServer((socket) => socket.once('data', () => answer(socket))));
    expect((await failureThrough(withPassword(port), url)).code).toBe('proxy_unavailable');
  });

  it('when it says nothing, and its connection is closed', async () => {
    const server = createServer();
    const closed = once(server, 'connection').then(([socket]) => once(socket.resume(), 'close'));
    const error = await failureThrough(withPassword(await portOf(server)), url, { timeoutMs: 300 });
    expect([error.code, error.hint]).toEqual(['timeout', expect.stringContaining("app's proxy")]);
    await closed;
  });
});

it.each([
  [503, true],
  [403, false],
])('after a tunnel is answered with %i, http is tried: %s', async (status, tried) => {
  const methods: string[] = [];
  const server = createServer((socket) =>
    socket.once('data', (head) => {
      methods.push(String(head).split(' ')[0]!);
      socket.end(`HTTP/1.1 ${status} No\r\ncontent-length: 0\r\n\r\n`);
    }),
  );
  await failureThrough(withPassword(await portOf(server)), 'alice.test');
  expect(methods).toEqual(tried ? ['CONNECT', 'GET'] : ['CONNECT']);
});

it('a proxy that fails while an identity is confirmed is still the one blamed', async () => {
  const server = createServer((outer) =>
    outer.once('data', (head) => {
      if (String(head).includes('bob.test')) return void outer.end();
      const inner = connect(sites.port, '127.0.0.1').on('error', () => {});
      outer.on('close', () => inner.destroy()).write('HTTP/1.1 200 OK\r\n\r\n');
      outer.pipe(inner).pipe(outer);
    }),
  );
  serveAlice({ me: sites.url('https://bob.test/') });
  const network = { proxy: withPassword(await portOf(server)) };
  expect(await codeOf(signIn(alice, { network }))).toBe('proxy_unavailable');
  expect(sites.requestsTo(metadata.authorization_endpoint)).toHaveLength(1);
});

describe('the option', () => {
  it.each([
    '',
    'app:hunter2@proxy.test:3128',
    'socks5://app:hunter2@proxy.test',
    'http://app:hunter2@proxy.test/path',
    'http://app:1/hunter2@proxy.test',
    'http://app:hunter2#@proxy.test',
  ])('refuses %j without repeating it', async (proxy) => {
    const error = await failure(() => newClient({ network: { proxy } }));
    expect([error.code, error.message]).toEqual([
      'invalid_config',
      expect.stringContaining('`network.proxy`'),
    ]);
    expect(everythingIn(error)).not.toMatch(SECRETS);
  });

  it('is not shown when the client is logged', () => {
    const proxy = `http://app:${encodeURIComponent(PROXY_USER.password)}@proxy.test`;
    expect(everythingIn(newClient({ network: { proxy } }))).not.toMatch(SECRETS);
  });

  it('is not taken from HTTPS_PROXY, but a failure then names it', async () => {
    for (const name of ['HTTPS_PROXY', 'https_proxy', 'HTTP_PROXY', 'http_proxy'])
      vi.stubEnv(name, '');
    const lost = () => failure(newClient({ network: { lookup: noDns } }).discover(alice));
    expect((await lost()).message).not.toContain('proxy');

    vi.stubEnv('HTTPS_PROXY', withPassword(await freePort()));
    sites.serve(alice, page(olderLinks));
    expect((await newClient().discover(alice)).url).toBe(alice);
    expect((await lost()).message).toMatch(/HTTPS_PROXY is set.*`network.proxy`/);
    const { stdout } = await run(checkArgs(`https://alice.test:${await freePort()}/`));
    expect(stdout).toContain('--proxy');
    expect(stdout).not.toMatch(SECRETS);
    vi.unstubAllEnvs();
  });
});

import { setDefaultAutoSelectFamily, type LookupFunction } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { AddressPolicy } from '../../src/network/index.js';
import { isPublicAddress } from '../../src/network/address/public-address.js';
import { callbackFor, codeOf, failure, useWeb } from '../client/support.js';
import { json, link, page, redirect } from '../support/sites.js';

const web = await useWeb();
const { sites, alice, metadata, metadataUrl, newClient, serveAlice } = web;

describe('classing addresses', () => {
  const notPublic = `
    0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 127.255.255.254 169.254.169.254 168.63.129.16
    172.16.0.1 172.31.255.255 192.0.0.1 192.0.2.1 192.168.1.1 198.18.0.1 224.0.0.1 240.0.0.1
    255.255.255.255 :: ::1 ::7f00:1 ::ffff:127.0.0.1 ::ffff:a00:1 4000::1 fc00::1 fd00:ec2::254
    fe80::1 fec0::1 ff02::1 2001::1 2001:db8::1 2002:7f00:1:: 64:ff9b::7f00:1 64:ff9b::a9fe:a9fe
    64:ff9b:1::808:808 2606:4700::1%eth0 localhost 134744072 8.8.8 0x8.8.8.8`;

  it.each(notPublic.trim().split(/\s+/))('%j is not public', (address) =>
    expect(isPublicAddress(address)).toBe(false),
  );

  it.each(['8.8.8.8', '172.32.0.1', '100.128.0.1', '2606:4700::1', '64:ff9b::808:808'])(
    '%s is public',
    (address) => expect(isPublicAddress(address)).toBe(true),
  );

  it.each([
    ['*.test', 'a.b.test', true],
    ['*.test', 'test', false],
    ['*.test', 'contest', false],
    ['*.test', 'a.test.example', false],
    ['LocalHost', 'localhost', true],
    ['localhost', 'a.localhost', false],
    ['bücher.test', 'xn--bcher-kva.test', true],
    ['::1', '[::1]', true],
  ])('privateHosts %s matching %s is %s', (pattern, host, matches) => {
    expect(new AddressPolicy([pattern]).isPrivateHost(host)).toBe(matches);
  });
});

describe('the answers for a name', () => {
  it.each([
    [['8.8.8.8', '2606:4700::1'], true],
    [['8.8.8.8', '127.0.0.1'], false],
    [['::1', '8.8.8.8'], false],
  ])('%j are allowed: %s', (addresses, allowed) => {
    const answers = addresses.map((address) => ({ address }));
    expect(new AddressPolicy().allows('site.example', answers)).toBe(allowed);
  });

  it('come as one address to a socket that asks for one', async () => {
    setDefaultAutoSelectFamily(false);
    onTestFinished(() => setDefaultAutoSelectFamily(true));
    serveAlice();
    expect((await newClient().discover(alice)).url).toBe(alice);
  });
});

describe('a private address is never reached', () => {
  const hosts = ['inner.example', '127.0.0.1', '2130706433', '0x7f.1', '[::ffff:127.0.0.1]'];
  const inner = (host: string, scheme = 'https') => `${scheme}://${host}:${sites.port}/inner`;

  it.each(
    hosts
      .flatMap((host) => [inner(host), inner(host, 'http')])
      .map((url) => [url.replace(/:\d+\//, '/'), url]),
  )('by a redirect to %s', async (_name, url) => {
    sites.serve(alice, redirect(url));
    expect(await codeOf(newClient().discover(alice))).toBe('blocked_address');
    expect(sites.sockets).toHaveLength(1);
  });

  it.each(hosts)('by a metadata link to %s', async (host) => {
    sites.serve(alice, page(link('indieauth-metadata', inner(host))));
    expect(await codeOf(newClient().discover(alice))).toBe('blocked_address');
    expect(sites.sockets).toHaveLength(1);
  });

  it.each(hosts)('by a token endpoint at %s', async (host) => {
    serveAlice();
    sites.serve(metadataUrl, json({ ...metadata, token_endpoint: inner(host) }));
    expect(await codeOf(web.signIn(alice, { scope: ['create'] }))).toBe('blocked_address');
    expect(sites.sockets).toHaveLength(2);
  });

  it('by a browser sent to an authorization endpoint at a literal address', async () => {
    sites.serve(alice, page(link('authorization_endpoint', inner('127.0.0.1'))));
    expect(await codeOf(newClient().begin(alice))).toBe('blocked_address');
  });

  it('by a name that nobody resolved for the app', async () => {
    sites.serve('http://127.0.0.1/', redirect(inner('localhost', 'http')));
    const client = newClient({ network: { privateHosts: ['127.0.0.1'], lookup: undefined } });
    expect(await codeOf(client.discover(sites.url('http://127.0.0.1/')))).toBe('blocked_address');
    expect(sites.sockets).toHaveLength(1);
  });

  it('by a socket that a less strict client left warm', async () => {
    sites.serve(alice, redirect(web.bob)).serve(web.bob, page(web.olderLinks));
    await newClient().discover(alice);
    const strict = newClient({ network: { privateHosts: ['alice.test'] } });
    expect(await codeOf(strict.discover(alice))).toBe('blocked_address');
    expect(sites.requestsTo(web.bob)).toHaveLength(1);
  });

  it('by an answer that changes: each socket uses the one answer that was checked', async () => {
    serveAlice();
    const asked: string[] = [];
    const lookup: LookupFunction = (host, options, done) => {
      asked.push(host);
      sites.lookup(host, options, done);
    };
    const client = newClient({ network: { lookup } });
    const { attempt } = await client.begin(alice);
    await client.complete(attempt, callbackFor(attempt));
    expect(asked).toEqual(['alice.test', 'auth.test', 'auth.test']);
    expect(sites.sockets).toHaveLength(3);
  });
});

describe('a resolver that fails', () => {
  it.each<[string, LookupFunction]>([
    [
      'finds nothing',
      (_h, _o, done) => done(Object.assign(new Error(), { code: 'ENOTFOUND' }), []),
    ],
    ['answers with no address', (_h, _o, done) => done(null, undefined as never)],
  ])('and %s gives a hint about the spelling', async (_name, lookup) => {
    const error = await failure(newClient({ network: { lookup } }).discover(alice));
    expect([error.code, error.hint]).toEqual(['unreachable', expect.stringContaining('spelling')]);
  });

  it('and never answers runs into the deadline', async () => {
    const client = newClient({ network: { lookup: () => {}, timeoutMs: 50 } });
    expect(await codeOf(client.discover(alice))).toBe('timeout');
  });
});

describe('http endpoints', () => {
  const open = sites.url('http://open.example/endpoint');

  it.each(['indieauth-metadata', 'authorization_endpoint'])('are refused for %s', async (rel) => {
    sites.serve(alice, page(link(rel, open)));
    expect(await codeOf(newClient().discover(alice))).toBe('insecure_endpoint');
  });

  it('are refused for an authorization endpoint in metadata', async () => {
    serveAlice();
    sites.serve(metadataUrl, json({ ...metadata, authorization_endpoint: open }));
    expect(await codeOf(newClient().discover(alice))).toBe('insecure_endpoint');
  });

  it('are refused for a token endpoint, but only when it will be used', async () => {
    serveAlice();
    sites.serve(metadataUrl, json({ ...metadata, token_endpoint: open }));
    expect(await codeOf(newClient().begin(alice, { scope: ['create'] }))).toBe('insecure_endpoint');
    expect((await web.signIn()).me).toBe(alice);
  });

  it('are refused where https metadata redirects to one, even on a private host', async () => {
    serveAlice();
    sites.serve(metadataUrl, redirect(sites.url('http://auth.test/metadata')));
    expect(await codeOf(newClient().discover(alice))).toBe('insecure_endpoint');
  });

  it('are accepted with allowHttpEndpoints, which opens no private address', async () => {
    sites.serve(alice, page(link('authorization_endpoint', open)));
    const network = { allowHttpEndpoints: true };
    expect((await newClient({ network }).discover(alice)).authorizationEndpoint).toBe(open);
    expect(await codeOf(web.signIn(alice, { network }))).toBe('blocked_address');
  });
});

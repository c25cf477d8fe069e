import dns from 'node:dns';
import os from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { parseHosts } from '../../src/network/address/hosts-file.js';
import { resolve } from '../../src/network/address/resolver.js';
import { codeOf, useWeb } from '../client/support.js';
import { startDnsServer } from '../support/dns-server.js';
import { race } from '../support/gate.js';
import { page } from '../support/sites.js';

const { sites, alice, olderLinks, newClient } = await useWeb();
const [server, next] = [await startDnsServer(), await startDnsServer()];
dns.setServers([server.address]);
afterAll(() => [server, next].forEach((one) => one.close()));

// The system's resolver cannot be pointed at the server above, so it is played.
const system = vi.spyOn(dns, 'lookup');
const notFound = Object.assign(new Error('not found'), { code: 'ENOTFOUND' });
type Done = (error: Error | null, all?: dns.LookupAddress[]) => void;
const playSystem = (answer: (name: string, done: Done) => unknown) =>
  system.mockImplementation(((name: string, _options: object, done: Done) =>
    answer(name, done)) as never);

beforeEach(() => void playSystem((_name, done) => done(notFound)).mockClear());
afterEach(() => server.reset());

const client = (network = {}) => newClient({ network: { lookup: undefined, ...network } });
const lookUp = (name: string, listed = false) =>
  resolve(name, { listed, signal: new AbortController().signal }).then(
    (all) => all.map(({ address }) => address),
    (error) => error.code,
  );

describe('a public name', () => {
  const [V4, V6] = ['192.0.2.1', '2001:db8::1'];
  const many = Array.from({ length: 20 }, (_, n) => `192.0.2.${n}`);

  it.each([
    [{ A: [V4], AAAA: [] }, [V4]],
    [{ A: [], AAAA: [V6] }, [V6]],
    [{ A: [V4], AAAA: 'silent' }, [V4]],
    [{ A: 'silent', AAAA: [V6] }, [V6]],
    [{ A: [V4], AAAA: 'fail' }, [V4]],
    [{ A: many, AAAA: [] }, many.slice(0, 8)],
    [{ A: [], AAAA: [] }, 'ENOTFOUND'],
    [{ A: 'fail', AAAA: [] }, 'EAI_AGAIN'],
    [undefined, 'ENOTFOUND'],
  ] as const)('with the records %j gives %j', async (records, expected) => {
    if (records) server.zone.set('ada.example', records);
    expect(await lookUp('ada.example')).toEqual(expected);
    expect(system).not.toHaveBeenCalled();
  });

  it.each([
    [{ A: ['127.0.0.1'], AAAA: [] }, 'blocked_address'],
    [{ A: [], AAAA: ['::1'] }, 'blocked_address'],
    [{ A: 'fail', AAAA: 'fail' }, 'unreachable'],
  ] as const)('with the records %j is %s', async (records, code) => {
    server.zone.set('ada.example', records);
    expect(await codeOf(client().discover('ada.example'))).toBe(code);
  });

  it('has its late IPv6 address waited for, on a machine with no IPv4', async () => {
    const eth0 = [
      { address: '169.254.0.2', family: 'IPv4', internal: false },
      { address: '2001:db8::2', family: 'IPv6', internal: false },
    ];
    const interfaces = vi.spyOn(os, 'networkInterfaces').mockReturnValue({ eth0 } as never);
    onTestFinished(() => interfaces.mockRestore());
    server.zone.set('ada.example', { A: [V4], AAAA: [V6], lateAAAA: true });
    expect(await lookUp('ada.example')).toEqual([V4, V6]);
  });

  it('that is too long for DNS is not found', async () => {
    expect(await lookUp(`${'a'.repeat(70)}.example`)).toBe('ENOTFOUND');
  });

  it('that never answers delays no other, and is not asked for after the deadline', async () => {
    const names = Array.from({ length: 30 }, (_, n) => `silent-${n}.example`);
    for (const name of names) server.zone.set(name, { A: 'silent', AAAA: 'silent' });
    server.zone.set('alice.test', { A: ['127.0.0.1'], AAAA: [] });
    sites.serve(alice, page(olderLinks));

    const hasty = client({ timeoutMs: 1000 });
    const codes = race(30, (n) => codeOf(hasty.discover(`https://${names[n]}/`)));
    await expect.poll(() => server.questions.length, { timeout: 9000 }).toBeGreaterThan(0);
    expect((await client().discover(alice)).url).toBe(alice);
    expect(await codes).toEqual(Array(30).fill('timeout'));
    expect(system.mock.calls.map(([name]) => name)).toEqual(['alice.test']);

    await sleep(100);
    server.questions.length = 0;
    // A query that was still alive would be sent again after two seconds.
    await sleep(2500);
    expect(server.questions).toEqual([]);
  });
});

describe('a name in privateHosts', () => {
  it('is found in the hosts file', async () => {
    const local = sites.url('http://localhost/');
    sites.serve(local, page(olderLinks));
    const found = await client({ privateHosts: ['localhost', '*.test'] }).discover(local);
    expect([found.url, server.questions]).toEqual([local, []]);
  });

  it('is found by the system, which knows search domains', async () => {
    playSystem((_name, done) => done(null, [{ address: '10.0.0.1', family: 4 }]));
    expect([await lookUp('wiki', true), server.questions]).toEqual([['10.0.0.1'], []]);
  });

  it("takes one of the system's two threads, and is found in DNS while that is held", async () => {
    const held: Done[] = [];
    playSystem((_name, done) => held.push(done));
    server.zone.set('wiki.test', { A: ['10.0.0.2'], AAAA: [] });
    const stuck = race(5, (n) => lookUp(`stuck-${n}.test`, true));
    await expect.poll(() => held.length).toBeGreaterThan(0);
    expect(await lookUp('wiki.test', true)).toEqual(['10.0.0.2']);
    expect(held).toHaveLength(1);
    playSystem((_name, done) => done(notFound));
    held[0]!(notFound);
    expect(await stuck).toEqual(Array(5).fill('ENOTFOUND'));
  });
});

it('a name under localhost is loopback, and nobody is asked', async () => {
  expect([await lookUp('app.localhost'), server.questions]).toEqual([['127.0.0.1', '::1'], []]);
});

it('reads a hosts file', () => {
  const text = '# 10.0.0.9 old\r\n10.0.0.1\tWiki wiki.test # ours\r\n\r\n  ::1 wiki\nbroken line';
  expect(Object.fromEntries(parseHosts(text))).toEqual({
    wiki: ['10.0.0.1', '::1'],
    'wiki.test': ['10.0.0.1'],
  });
});

it('follows resolv.conf when it changes, unless the app has chosen its own servers', async () => {
  server.zone.set('ada.example', { A: ['192.0.2.1'], AAAA: [] });
  next.zone.set('ada.example', { A: ['192.0.2.2'], AAAA: [] });
  // The file is played. Each new resolver reads it, and `dns.getServers()` keeps what it first said.
  let inFile = server.address;
  const { Resolver } = dns.promises;
  onTestFinished(() => void Object.assign(dns.promises, { Resolver }));
  dns.promises.Resolver = class extends Resolver {
    constructor() {
      super();
      this.setServers([inFile]);
    }
  };
  vi.resetModules();
  const started = await import('../../src/network/address/resolver.js');
  const question = { listed: false, signal: new AbortController().signal };
  const ask = async () => (await started.resolve('ada.example', question))[0]!.address;

  expect(await ask()).toBe('192.0.2.1');
  inFile = next.address;
  expect(await ask()).toBe('192.0.2.2');
  inFile = server.address;
  dns.setServers([next.address]);
  onTestFinished(() => dns.setServers([server.address]));
  expect(await ask()).toBe('192.0.2.2');
});

import type { LookupFunction } from 'node:net';
import { describe, expect, it, vi } from 'vitest';
import { fault } from '../../src/network/address/fault.js';
import { codeOf, failure, useWeb } from '../client/support.js';
import { page, redirect, reply, type Handler } from '../support/sites.js';

const { sites, alice, bob, olderLinks, newClient } = await useWeb();
const typed = `alice.test:${sites.port}`;
const plain = sites.url('http://alice.test/');
const serveBoth = () => sites.serve(alice, page(olderLinks)).serve(plain, page(olderLinks));

describe('an entry with no scheme', () => {
  it('is fetched over https alone when that works (C111)', async () => {
    serveBoth();
    expect((await newClient().discover(typed)).url).toBe(alice);
    expect(sites.requests.map(({ url }) => url)).toEqual([alice]);
  });

  it.each(['silent', 'reset', 'plain-http'] as const)(
    'falls back to http when the https port is %s',
    async (tls) => {
      serveBoth().tls = tls;
      const found = await newClient({ network: { timeoutMs: 2400 } }).discover(typed);
      expect(found).toMatchObject({ url: plain, redirects: [] });
    },
  );

  it('falls back to http when the https port refuses', async () => {
    serveBoth();
    // Both schemes share a port here, so the first try goes to a loopback address without it.
    const addresses = ['127.0.0.2', '127.0.0.1'];
    const lookup: LookupFunction = (_host, _options, done) => done(null, addresses.shift()!, 4);
    expect((await newClient({ network: { lookup } }).discover(typed)).url).toBe(plain);
  });

  it.each(['expired', 'self-signed', 'wrong-host'] as const)(
    'never falls back after a certificate that is %s',
    async (tls) => {
      serveBoth().tls = tls;
      const error = await failure(newClient().discover(typed));
      expect(error.code).toBe('unreachable');
      expect(error.hint).toContain('certificate of alice.test');
      expect(sites.requests).toEqual([]);
    },
  );

  it.each<[string, Handler, string]>([
    ['answers 500', reply(500), 'http_error'],
    ['names no server', page(''), 'no_server'],
    ['hangs up after the handshake', (response) => response.destroy(), 'unreachable'],
    ['stalls after the handshake', () => {}, 'timeout'],
  ])('never falls back when https %s', async (_name, handler, code) => {
    serveBoth().serve(alice, handler);
    expect(await codeOf(newClient({ network: { timeoutMs: 1500 } }).discover(typed))).toBe(code);
    expect(sites.requestsTo(plain)).toEqual([]);
  });

  it('never falls back when https hangs up, and then resets the next handshake', async () => {
    serveBoth().serve(alice, (response) => {
      sites.tls = 'reset';
      response.destroy();
    });
    expect(await codeOf(newClient().discover(typed))).toBe('unreachable');
    expect(sites.requestsTo(plain)).toEqual([]);
  });

  it.each(['ECONNREFUSED', 'ETIMEDOUT'])(
    "never falls back when the app's resolver fails with %s",
    async (code) => {
      serveBoth();
      const lookup = vi.fn(sites.lookup);
      lookup.mockImplementationOnce((_host, _options, done) => done(fault(code), []));
      expect(await codeOf(newClient({ network: { lookup } }).discover(typed))).toBe('unreachable');
      expect(sites.requests).toEqual([]);
    },
  );

  it('never falls back on a later hop', async () => {
    sites.serve('http://bob.test/', page(olderLinks)).serve(alice, (response, request) => {
      sites.tls = 'reset';
      redirect(bob)(response, request);
    });
    expect(await codeOf(newClient().discover(typed))).toBe('unreachable');
    expect(sites.requestsTo('http://bob.test/')).toEqual([]);
  });
});

it('never falls back from a typed https://, and says how to ask for http', async () => {
  serveBoth().tls = 'reset';
  expect((await failure(newClient().discover(alice))).hint).toContain('type http://');
  expect(sites.requests).toEqual([]);
});

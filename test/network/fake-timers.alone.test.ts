import { createRequire } from 'node:module';
import { mock } from 'node:test';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { nap, realTime } from '../../src/fairness/index.js';
import { codeOf, useWeb } from '../client/support.js';
import { race } from '../support/gate.js';
import { html } from '../support/sites.js';

const sinon = createRequire(import.meta.url)('@sinonjs/fake-timers');
const { sites, alice, olderLinks, newClient, serveAlice, signIn } = await useWeb();

/** Each fakes the timers until the test ends, and gives the way to move its clock. */
const FAKES: [string, () => (ms: number) => unknown][] = [
  [
    'Vitest',
    () => {
      onTestFinished(() => void vi.useRealTimers());
      return vi.useFakeTimers().advanceTimersByTime;
    },
  ],
  [
    'sinon',
    () => {
      // Node's own sockets stop when these two are faked.
      const clock = sinon.install({ toNotFake: ['nextTick', 'queueMicrotask'] });
      onTestFinished(() => void clock.uninstall());
      return clock.tick;
    },
  ],
  [
    'node:test',
    () => {
      mock.timers.enable();
      onTestFinished(() => mock.timers.reset());
      return (ms) => mock.timers.tick(ms);
    },
  ],
];

describe.each(FAKES)('with the fake timers of %s', (_name, fake) => {
  it('a person signs in', async () => {
    fake();
    serveAlice();
    expect((await signIn()).me).toBe(alice);
  });

  it('heavy pages that must take turns are read, at a name from the hosts file', async () => {
    fake();
    const local = sites.url('http://localhost/');
    sites.serve(local, html('<meta a=b>'.repeat(20_000) + olderLinks));
    const client = newClient({ network: { privateHosts: ['localhost'], lookup: undefined } });
    const found = await race(4, (n) => client.discover(`${local}?${n}`));
    expect(found.map(({ url }) => url.at(-1)).join('')).toBe('0123');
  });

  it('a page that stalls after its head is not waited for', async () => {
    fake();
    sites.serve(alice, (response) =>
      response.writeHead(200, { 'content-type': 'text/html' }).write(`${olderLinks}<body>`),
    );
    expect((await newClient().discover(alice)).url).toBe(alice);
  });

  it('the clock by which a visitor rests after a costly handshake goes on', async () => {
    const before = realTime.now();
    fake();
    await nap(2);
    expect(realTime.now()).toBeGreaterThan(before);
  });

  it('a test can make the deadline pass', async () => {
    const advance = fake();
    sites.serve(alice, () => advance(600_000));
    const client = newClient({ network: { timeoutMs: 600_000 } });
    expect(await codeOf(client.discover(alice))).toBe('timeout');
  });
});

import { executionAsyncResource } from 'node:async_hooks';
import type { ServerResponse } from 'node:http';
import { setImmediate as tick } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Discoverer } from '../../src/client/index.js';
import { currentClient } from '../../src/fairness/index.js';
import type { Lane } from '../../src/fairness/shares.js';
import { Network } from '../../src/network/index.js';
import { useWeb } from '../client/support.js';
import { gate, race } from '../support/gate.js';
import { page, reply } from '../support/sites.js';

const { sites, alice, olderLinks } = await useWeb();
const LANES = ['start', 'callback', 'token-check', 'app'] as const;

/** A network, and work for it that runs until it is ended. */
function setUp(options = {}) {
  const network = new Network({ ...sites.network, ...options });
  const running: { lane: Lane; client: string; end: () => void }[] = [];
  const refused: string[] = [];
  const end = async (index = 0) => {
    running.splice(index, 1)[0]!.end();
    await tick();
  };
  onTestFinished(async () => {
    while (running.length > 0) await end();
    network.close();
  });
  return {
    network,
    running,
    refused,
    end,
    count: (client: string) => running.filter((work) => work.client === client).length,
    get: (url: string) =>
      network.fetch({ url: new URL(url), step: 'Test', accept: '*/*' }, async (r) => r.status),
    add: async (client: string, times = 1, lane: Lane = 'start') => {
      const work = () => new Promise<void>((done) => running.push({ lane, client, end: done }));
      for (let n = 0; n < times; n++) {
        network.share(lane, client, work).catch(({ code }) => refused.push(`${client} ${code}`));
      }
      await tick();
    },
  };
}

describe('by default', () => {
  it('a crowd behind one address uses all that is free, and the rest of it follows', async () => {
    const { add, end, count, refused } = setUp();
    await add('crowd', 150);
    expect(count('crowd')).toBe(100);
    for (let n = 0; n < 140; n++) await end();
    expect([count('crowd'), refused]).toEqual([10, []]);
  });

  it.each([
    [1, 5000, 4],
    [7, 30, 4],
    [50, 30, 4],
    [300, 30, 1],
  ])('beside %i clients who begin %i each, another begins %i at once', async (many, each, own) => {
    const { add, count } = setUp();
    for (let n = 0; n < many; n++) await add(`mallory ${n}`, each);
    await add('alice', 5);
    expect(count('alice')).toBe(own);
  });

  it('a lane runs no more than 800, and leaves the other lanes free', async () => {
    const { add, running, count } = setUp();
    for (let n = 0; n < 900; n++) await add(`mallory ${n}`);
    expect(running).toHaveLength(800);
    for (const lane of LANES.slice(1)) await add('alice', 100, lane);
    expect(count('alice')).toBe(300);
  });

  it('a full queue turns away the client who fills it', async () => {
    const { add, refused } = setUp();
    await add('mallory', 1100);
    expect(refused).toEqual([]);
    await add('crowd', 4 + 20);
    expect(refused).toEqual(Array(20).fill('mallory overloaded'));
  });

  it('a slot goes to the client who holds fewest', async () => {
    const { add, end, count } = setUp();
    await add('mallory', 200);
    await add('crowd', 30);
    for (let n = 0; n < 30; n++) await end();
    expect(count('crowd')).toBe(30);
  });
});

describe('under maxConcurrentFetches', () => {
  it('room is kept for another client, and for another lane', async () => {
    const { add, count, running } = setUp({ maxConcurrentFetches: 20 });
    await add('mallory', 30);
    await add('alice');
    expect([count('mallory'), count('alice')]).toEqual([15, 1]);
    for (let n = 0; n < 10; n++) await add(`mallory ${n}`);
    await add('bob', 1, 'callback');
    expect([count('bob'), running.length]).toEqual([1, 19]);
  });

  it('one person does not wait for a whole round of floods', async () => {
    const { add, end, running } = setUp({ maxConcurrentFetches: 1 });
    for (let n = 0; n < 20; n++) await add(`mallory ${n}`, 30);
    await add('alice');
    const next = [];
    for (let n = 0; n < 2; n++) next.push(await end().then(() => running[0]!.client));
    expect(next).toContain('alice');
  });

  it('a crowd gets its turn in a stream of single people', async () => {
    const { add, end, running } = setUp({ maxConcurrentFetches: 1 });
    await add('first');
    await add('crowd', 10);
    for (let n = 0; n < 10; n++) await add(`person ${n}`);
    const next = [];
    for (let n = 0; n < 2; n++) next.push(await end().then(() => running[0]!.client));
    expect(next).toContain('crowd');
  });

  it('lanes take turns', async () => {
    const { add, end, running } = setUp({ maxConcurrentFetches: 1 });
    for (const lane of LANES) await add('mallory', 5, lane);
    const order = [];
    for (let n = 0; n < 8; n++) {
      order.push(running[0]!.lane);
      await end();
    }
    expect(order).toEqual([...LANES, ...LANES]);
  });

  it('work that waits too long is turned away, and never begins', async () => {
    const { add, end, running, refused } = setUp({ maxConcurrentFetches: 1, timeoutMs: 10 });
    await add('alice', 2);
    await expect.poll(() => refused).toEqual(['alice overloaded']);
    await end();
    expect(running).toEqual([]);
  });

  it('admitted work may nest and fetch many at once, and still keeps to the cap', async () => {
    let [now, most] = [0, 0];
    sites.serve(alice, (response) => {
      most = Math.max(most, ++now);
      setTimeout(() => (now--, response.writeHead(204).end()), 10);
    });
    const { network, get } = setUp({ maxConcurrentFetches: 1 });
    const statuses = await race(2, (n) =>
      network.share('callback', `${n}`, () =>
        race(15, () => network.share('app', 'other', () => get(alice))),
      ),
    );
    expect([statuses.flat(), most]).toEqual([Array(30).fill(204), 1]);
  });

  it.each(['start', 'callback', 'token-check'] as const)(
    "a %s that inherits another client's context is still its own client's",
    async (lane) => {
      const { network } = setUp();
      const inner = () => network.share(lane, 'ada', async () => currentClient());
      expect(await network.share('callback', 'eve', inner)).toBe('ada');
    },
  );

  it('a fetch that outlives its work keeps the slot', async () => {
    const held = new Promise<ServerResponse>((resolve) => sites.serve(alice, resolve));
    const { network, get, add, count } = setUp({ maxConcurrentFetches: 1 });
    const { status } = await network.share('app', 'alice', async () => ({ status: get(alice) }));
    await add('bob');
    expect(count('bob')).toBe(0);
    (await held).writeHead(204).end();
    await status;
    await expect.poll(() => count('bob')).toBe(1);
  });

  it('in any order of arrivals and ends, the cap holds and all work is done', async () => {
    const arrival = fc.tuple(fc.constantFrom(...LANES), fc.constantFrom('a', 'b', 'c'));
    const steps = fc.array(fc.oneof(arrival, arrival, fc.nat()), { maxLength: 80, size: 'max' });
    const property = fc.asyncProperty(fc.integer({ min: 1, max: 12 }), steps, async (cap, all) => {
      const { add, end, running, refused } = setUp({ maxConcurrentFetches: cap });
      let left = 0;
      for (const step of all) {
        if (typeof step !== 'number') await (left++, add(step[1], 1, step[0]));
        else if (running.length > 0) await (left--, end(step % running.length));
        expect(running.length).toBeLessThanOrEqual(cap);
        expect(running.length).toBeGreaterThanOrEqual(Math.min(left, cap * 0.75));
      }
      for (; running.length > 0; left--) await end();
      expect([left, refused]).toEqual([0, []]);
    });
    await fc.assert(property, { seed: 11, numRuns: 40 });
  });
});

it('work that throws gives its slot back', async () => {
  const { network } = setUp({ maxConcurrentFetches: 1 });
  const thrown = network.share('app', 'alice', () => JSON.parse('{'));
  await expect(thrown).rejects.toThrow(SyntaxError);
  expect(await network.share('app', 'alice', async () => currentClient())).toBe('alice');
});

it('what a share leaves running is no longer part of it', async () => {
  const { network, add } = setUp();
  await add('bob');
  const later = gate();
  const { client } = await network.share('app', 'alice', async () => ({
    client: later.pass().then(currentClient),
  }));
  later.open();
  expect(await client).toBeUndefined();
});

// This needs a process in which no other test has left an `AsyncLocalStorage` on.
it.runIf(process.version < 'v24')(
  "the app's promises are tracked only while a share runs",
  async () => {
    const tracked = async () => {
      await tick();
      return executionAsyncResource() instanceof Promise;
    };
    const { add, end } = setUp();
    await add('alice');
    expect(await tracked()).toBe(true);
    await end();
    expect(await tracked()).toBe(false);
  },
);

it("a lookup shares a fetch with its own client's, and with nobody else's", async () => {
  const { network } = setUp();
  const discoverer = new Discoverer(network);
  const discover = (client: string) =>
    network.share('start', client, () => discoverer.discover(alice));
  const held = new Promise<ServerResponse>((resolve) => sites.serve(alice, resolve));
  const stalled = discover('mallory').catch(({ code }) => code);
  const response = await held;
  sites.serve(alice, page(olderLinks));
  expect(await race(3, () => discover('crowd'))).toMatchObject(Array(3).fill({ url: alice }));
  expect(sites.requests).toHaveLength(2);
  response.writeHead(404).end();
  expect(await stalled).toBe('http_error');
});

it("a client's idle sockets push out its own", async () => {
  const { network, get } = setUp();
  sites.serve(alice, reply(204));
  const hosts = Array.from({ length: 260 }, (_, n) => sites.url(`http://host-${n}.test/`));
  const held: ServerResponse[] = [];
  for (const host of hosts) sites.serve(host, (response) => held.push(response));
  // From three lanes, so that all are open at once and turn idle just after Alice's.
  const flood = race(260, (n) => network.share(LANES[n % 3]!, 'mallory', () => get(hosts[n]!)));
  await expect.poll(() => held.length, { timeout: 9000 }).toBe(260);
  await network.share('app', 'alice', () => get(alice));
  for (const response of held) response.writeHead(204).end();
  await flood;
  await expect.poll(() => sites.openSockets).toBeLessThanOrEqual(256);
  expect(sites.sockets.at(-1)!.destroyed).toBe(false);
});

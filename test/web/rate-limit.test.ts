import { randomUUID } from 'node:crypto';
import { ThrottlerStorageRedisService } from '@nest-lab/throttler-storage-redis';
import { ThrottlerStorageService } from '@nestjs/throttler';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { clientKey, clientOf } from '../../src/web/limits/client-key.js';
import { PLATFORMS, startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';
import { optional } from '../support/postgres.js';
import { HTML, type Visitor } from '../support/visitor.js';

async function starts(browser: Visitor, count: number, headers = {}) {
  const statuses = [];
  while (statuses.length < count)
    statuses.push((await browser.post('/indieauth/start', {}, headers)).status);
  return statuses;
}

describe.each(PLATFORMS)('the rate limit on %s', (platform) => {
  it('allows 30 starts a minute by default, then fetches nothing until it is over', async () => {
    const { server, alice } = await startServer();
    const browser = (await startApp({}, { platform })).visitor();
    travel(0);
    expect(await starts(browser, 30)).toEqual(Array(30).fill(400));
    travel(15_000);
    const refused = await browser.post(
      '/indieauth/start',
      { url: alice.me },
      { 'x-forwarded-for': '192.0.2.1' },
    );
    expect(refused).toMatchObject({
      status: 429,
      headers: { 'retry-after': '45' },
      body: { code: 'rate_limited' },
    });
    const page = await browser.post('/indieauth/start', { url: alice.me }, HTML);
    expect(page.text).toContain(`value="${alice.me}"`);
    expect(server.requests).toEqual([]);
    travel(45_000);
    expect((await browser.signIn(server, alice.me)).status).toBe(303);
  });

  it("counts by the app's own key", async () => {
    const key = ({ headers }: { headers: object }) => (headers as { tenant: string }).tenant;
    const browser = (await startApp({ rateLimit: { limit: 1, key } }, { platform })).visitor();
    expect(await starts(browser, 2, { tenant: 'a' })).toEqual([400, 429]);
    expect(await starts(browser, 2, { tenant: 'b' })).toEqual([400, 429]);
  });
});

it.each(PLATFORMS)(
  'counts each client behind a trusted proxy by itself on %s',
  async (platform) => {
    const { visitor } = await startApp(
      { rateLimit: { limit: 1 } },
      { platform, trustProxy: '127.0.0.1' },
    );
    expect(await starts(visitor(), 2, { 'x-forwarded-for': '192.0.2.1' })).toEqual([400, 429]);
    expect(await starts(visitor(), 2, { 'x-forwarded-for': '192.0.2.2' })).toEqual([400, 429]);
  },
);

it("does not let another site use up a visitor's allowance", async () => {
  const browser = (await startApp({ rateLimit: { limit: 1 } })).visitor();
  expect(await starts(browser, 2, { 'sec-fetch-site': 'cross-site' })).toEqual([403, 403]);
  expect(await starts(browser, 1)).toEqual([400]);
});

it('can be turned off', async () => {
  const browser = (await startApp({ rateLimit: false })).visitor();
  expect(await starts(browser, 31)).not.toContain(429);
});

const redisUrl = optional('TEST_REDIS_URL', process.env.TEST_REDIS_URL);

describe.skipIf(!redisUrl)('with a storage on Redis', () => {
  /** A name of its own, so that no earlier run has counted for it. */
  const newApp = () => `http://${randomUUID()}.test`;
  async function instance(baseUrl: string) {
    const storage = new ThrottlerStorageRedisService(redisUrl!);
    onTestFinished(() => storage.onModuleDestroy());
    await storage.redis.ping();
    const { visitor, logs } = await startApp({ baseUrl, rateLimit: { limit: 3, storage } });
    return { storage, logs, browser: visitor() };
  }

  it('two instances share one count, and another app has its own', async () => {
    const app = newApp();
    const [one, two, other] = [await instance(app), await instance(app), await instance(newApp())];
    expect(await starts(one.browser, 2)).toEqual([400, 400]);
    expect(await starts(two.browser, 2)).toEqual([400, 429]);
    const { status, headers } = await one.browser.post('/indieauth/start');
    expect([status, Number(headers['retry-after']) > 30]).toEqual([429, true]);
    expect(await starts(other.browser, 1)).toEqual([400]);
  });

  it('an instance that loses Redis counts alone, and shares again when it is back', async () => {
    const app = newApp();
    const [one, two] = [await instance(app), await instance(app)];
    expect(await starts(one.browser, 3)).toEqual([400, 400, 400]);
    two.storage.redis.disconnect();
    await expect.poll(() => two.storage.redis.status).toBe('end');
    expect(await starts(two.browser, 2)).toEqual([400, 400]);
    expect(two.logs.filter((line) => line.includes('rateLimit.storage'))).toHaveLength(1);
    await two.storage.redis.connect();
    expect(await starts(two.browser, 1)).toEqual([429]);
  });
});

describe('a storage', () => {
  it("may be @nestjs/throttler's own", async () => {
    const storage = new ThrottlerStorageService();
    onTestFinished(() => storage.onApplicationShutdown());
    const options = { rateLimit: { limit: 1, storage } };
    expect(await starts((await startApp(options)).visitor(), 1)).toEqual([400]);
    expect(await starts((await startApp(options)).visitor(), 1)).toEqual([429]);
  });

  it.each<[string, () => unknown, number]>([
    ['rejects', () => Promise.reject(new Error('redis://:hunter2@host')), 3],
    ['throws', () => JSON.parse('hunter2'), 3],
    ['answers nothing', async () => {}, 3],
    ['answers no count', async () => ({}), 3],
    ['hangs', () => new Promise(() => {}), 1],
  ])('that %s leaves the instance to count alone', async (_name, fault, calls) => {
    const increment = vi.fn(fault as () => Promise<never>);
    const { visitor, logs } = await startApp({ rateLimit: { limit: 3, storage: { increment } } });
    travel(0);
    expect(await starts(visitor(), 4)).toEqual([400, 400, 400, 429]);
    expect(increment).toHaveBeenCalledTimes(calls);
    expect(logs.filter((line) => line.includes('rateLimit.storage'))).toHaveLength(1);
    expect(logs.join()).not.toContain('hunter2');
  });

  it('without increment is refused', async () => {
    await expect(async () => startApp({ rateLimit: { storage: {} as never } })).rejects.toThrow(
      'rateLimit.storage',
    );
  });
});

it.each<[string, () => unknown]>([
  ['throws', () => JSON.parse('{')],
  ['finds nothing', () => undefined],
])("shares work out by address when the app's key %s", (_name, key) => {
  const of = (ip: string) => clientKey({ ip, headers: {} }, { key: key as () => string });
  expect(of('192.0.2.1')).toBe(clientKey({ ip: '192.0.2.1', headers: {} }));
  expect(of('192.0.2.1')).not.toBe(of('192.0.2.2'));
});

it.each([
  ['2001:db8:1:2::1', '2001:db8:1:2:ffff::9', true],
  ['2001:db8:1:2::1', '2001:db8:1:3::1', false],
  ['::ffff:192.0.2.1', '192.0.2.1', true],
  ['::ffff:192.0.2.1', '::ffff:192.0.2.2', false],
  ['fe80::1%eth0', 'fe80::2', true],
  ['64:ff9b::192.0.2.1', '64:ff9b::192.0.2.2', false],
  ['64:ff9b::192.0.2.1', '192.0.2.1', true],
  ['192.0.2.1:50001', '192.0.2.1:50002', true],
  ['[2001:db8::1]:50001', '2001:db8::2', true],
])('takes %s and %s for one client: %s', (a, b, same) => {
  expect(clientOf(a) === clientOf(b)).toBe(same);
});

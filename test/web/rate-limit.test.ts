import { describe, expect, it } from 'vitest';
import { clientOf } from '../../src/web/limits/client-key.js';
import { PLATFORMS, startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';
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

it.each([
  ['2001:db8:1:2::1', '2001:db8:1:2:ffff::9', true],
  ['2001:db8:1:2::1', '2001:db8:1:3::1', false],
  ['::ffff:192.0.2.1', '192.0.2.1', true],
  ['::ffff:192.0.2.1', '::ffff:192.0.2.2', false],
  ['fe80::1%eth0', 'fe80::2', true],
  ['192.0.2.1:50001', '192.0.2.1:50002', true],
  ['[2001:db8::1]:50001', '2001:db8::2', true],
])('takes %s and %s for one client: %s', (a, b, same) => {
  expect(clientOf(a) === clientOf(b)).toBe(same);
});

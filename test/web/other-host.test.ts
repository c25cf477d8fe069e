import { expect, it } from 'vitest';
import { startApp, startServer } from '../support/app.js';
import { HTML } from '../support/visitor.js';

const FRONT = 'http://127.0.0.1:5173';

async function start(baseUrl: string, origin?: string, site = 'same-origin') {
  const { server, alice } = await startServer();
  const browser = (await startApp({ baseUrl, trustedOrigins: [FRONT] })).visitor();
  const headers = { ...HTML, origin, 'sec-fetch-site': site, host: 'backend:3000' };
  const fields = { url: alice.me, returnTo: '/a' };
  return { server, ...(await browser.post('/indieauth/start', fields, headers)) };
}

it.each([
  ['http://localhost:3000', 'http://127.0.0.1:3000', 'same-origin'],
  ['http://127.0.0.1:3000', 'http://[::1]:3000', 'same-origin'],
  ['http://localhost:3000', 'https://app.example', 'same-origin'],
  ['https://app.example', 'http://localhost:3000', 'same-origin'],
  ['http://localhost:3000', FRONT, 'same-site'],
])('names both hosts, and starts nothing, for %s opened at %s', async (baseUrl, origin, site) => {
  const { status, text, server } = await start(baseUrl, origin, site);
  expect([status, server.requests]).toEqual([403, []]);
  expect(text).toContain(`at ${new URL(origin).hostname}, but signing in works only at ${baseUrl}`);
});

it('names both domains, and lets the person go on, since a redirect may join them', async () => {
  const { status, text, server } = await start('https://app.example', 'https://www.app.example');
  expect(status).toBe(200);
  expect(text).toMatch(/at www\.app\.example\. Its address is app\.example/);
  expect(text).toContain('href="https://app.example/indieauth/login?returnTo=%2Fa"');
  expect(text).toContain(`href="${server.endpoints.authorization}?`);
});

it.each([
  ['https://app.example', 'https://app.example', 'same-origin'],
  ['https://app.example', 'null', 'same-origin'],
  ['http://localhost:3000', 'http://localhost:5173', 'same-origin'],
  ['http://localhost:3000', FRONT, 'cross-site'],
  ['http://localhost:3000', undefined, ''],
])('starts for %s with the Origin %s, whatever a proxy made of Host', async (...given) => {
  expect((await start(...given)).status).toBe(303);
});

import { MemoryStore } from 'nestjs-indieauth';
import { expect, it, vi } from 'vitest';
import { startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';

async function setUp() {
  const onSignIn = vi.fn();
  const store = new MemoryStore();
  const people = await startServer();
  const app = await startApp({ onSignIn, store });
  const cookies: string[] = [];
  const response = { header: (_name: string, value: string) => cookies.push(value.split(';')[0]!) };
  const begin = (data: unknown) =>
    app.service.begin({ headers: {} }, response, { url: people.alice.me, data });
  const complete = async (url: string) => {
    const request = {
      url: (await people.server.authorize(url)).href,
      headers: { cookie: cookies.join('; ') },
    };
    return app.service.complete(request, response);
  };
  return { ...people, ...app, onSignIn, store, begin, complete, cookies };
}

it.each([[{ user: 'a-secret-user' }], [0], [null], ['é'.repeat(2000)]])(
  'gives data back, and never to the browser (case %#)',
  async (data) => {
    const { begin, complete, onSignIn, cookies } = await setUp();
    const url = await begin(data);
    expect(url + cookies.join()).not.toContain('a-secret-user');
    expect((await complete(url)).data).toEqual(data);
    expect(onSignIn.mock.calls[0]![1].data).toEqual(data);
  },
);

it.each([['é'.repeat(2048)], [1n], [() => {}]])(
  'refuses data before any fetch (case %#)',
  async (data) => {
    const { begin, server } = await setUp();
    await expect(begin(data)).rejects.toMatchObject({
      code: 'invalid_config',
      message: expect.stringContaining('`data`'),
    });
    expect(server.requests).toEqual([]);
  },
);

it('takes no data from a request', async () => {
  const { server, alice, visitor, onSignIn } = await setUp();
  const browser = visitor();
  const callback = await browser.approve(server, alice.me, { data: 'planted' });
  callback.searchParams.set('data', 'planted');
  await browser.get(callback);
  expect(onSignIn.mock.calls[0]![1]).not.toHaveProperty('data');
});

it('keeps an abandoned attempt for 15 minutes, without a padded entry', async () => {
  const { alice, visitor, store } = await setUp();
  const saves = vi.spyOn(store, 'saveAttempt');
  travel(0);
  await visitor().post('/indieauth/start', { url: '\u200b'.repeat(1900) + alice.me });
  const [, json, expiresAt] = saves.mock.calls[0]!;
  expect(json).not.toContain('\u200b');
  expect(expiresAt - Date.now()).toBe(15 * 60_000);
});

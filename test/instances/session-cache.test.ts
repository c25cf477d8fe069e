import { MemoryStore, type IndieAuthModuleOptions } from 'nestjs-indieauth';
import { describe, expect, it, vi } from 'vitest';
import { startApp, startServer } from '../support/app.js';
import { gate } from '../support/gate.js';
import { travel } from '../support/clock.js';

const CACHE_MS = 600_000;

/** Two instances on one store, and a copy of one browser's cookies for each. */
async function setUp(session: IndieAuthModuleOptions['session'] = { cacheMs: CACHE_MS }) {
  const store = new MemoryStore();
  const { server, alice } = await startServer();
  const [a, b] = [await startApp({ store, session }), await startApp({ store, session })];
  const browser = a.visitor();
  await browser.signIn(server, alice.me);
  const [onA, onB] = [browser.clone(), browser.clone(b.origin)];
  const statuses = async () => [(await onA.get('/me')).status, (await onB.get('/me')).status];
  const end = (how: string) => {
    if (how === 'logout') return browser.post('/indieauth/logout');
    if (how === 'a new sign-in') return browser.signIn(server, alice.me);
    return a.service[how as 'signOutEverywhere' | 'deleteIdentity'](alice);
  };
  /** Makes the next lookup wait between reading the session and giving it. */
  const slowLookup = () => {
    const [lookup, find] = [gate(), store.findSession.bind(store)];
    vi.spyOn(store, 'findSession').mockImplementationOnce((key) => find(key).finally(lookup.pass));
    return lookup;
  };
  return { store, onA, onB, statuses, end, slowLookup };
}

describe.each(['logout', 'a new sign-in', 'signOutEverywhere', 'deleteIdentity'])('%s', (how) => {
  it('ends a cached session at once on its instance, and within cacheMs on another', async () => {
    const { statuses, end } = await setUp();
    expect(await statuses()).toEqual([200, 200]);
    await end(how);
    expect(await statuses()).toEqual([401, 200]);
    travel(CACHE_MS / 2);
    expect(await statuses()).toEqual([401, 200]);
    travel(CACHE_MS / 2);
    expect(await statuses()).toEqual([401, 401]);
  });

  it('keeps a lookup that it overtakes out of the cache', async () => {
    const { onA, end, slowLookup } = await setUp();
    const lookup = slowLookup();
    const overtaken = onA.get('/me');
    await lookup.reached;
    await end(how);
    lookup.open();
    expect((await overtaken).status).toBe(200);
    expect((await onA.get('/me')).status).toBe(401);
  });
});

it('counts cacheMs from the start of a slow lookup', async () => {
  const { onB, end, slowLookup } = await setUp();
  const lookup = slowLookup();
  const overtaken = onB.get('/me');
  await lookup.reached;
  await end('logout');
  travel(CACHE_MS);
  lookup.open();
  await overtaken;
  expect((await onB.get('/me')).status).toBe(401);
});

it('does not cache a session past its end', async () => {
  const { statuses } = await setUp({ cacheMs: CACHE_MS, maxAgeMs: 60_000 });
  expect(await statuses()).toEqual([200, 200]);
  travel(60_000);
  expect(await statuses()).toEqual([401, 401]);
});

it('serves a cached session in an outage, but no longer than cacheMs', async () => {
  const { store, statuses } = await setUp();
  await statuses();
  vi.spyOn(store, 'findSession').mockRejectedValue(new Error('down'));
  expect(await statuses()).toEqual([200, 200]);
  travel(CACHE_MS);
  expect(await statuses()).toEqual([503, 503]);
});

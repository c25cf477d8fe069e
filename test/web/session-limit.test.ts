import { MemoryStore } from 'nestjs-indieauth';
import { expect, it } from 'vitest';
import { startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';
import { race } from '../support/gate.js';

const MINUTE = 60_000;

it.each([
  ['that idleMs has ended', 2],
  ['that were used longer ago', 1],
])('makes room among 99 sessions %s, and keeps an older one in use', async (_, waits) => {
  const store = new MemoryStore();
  const { server, alice } = await startServer();
  const { visitor } = await startApp({ store, session: { idleMs: 60 * MINUTE } });
  const inUse = visitor();
  await inUse.signIn(server, alice.me);
  const { id } = (await store.findIdentity(alice.me))!;
  const later = Date.now() + 1;
  const details = { createdAt: later, lastSeenAt: later };
  await race(99, (n) => store.saveSession(`${n}`, id, later + 600 * MINUTE, details));
  // One with no record of use has not ended, and so outlasts those that have.
  if (waits === 2) await store.saveSession('unrecorded', id, later + 600 * MINUTE);
  for (let n = 0; n < waits; n++) {
    travel(40 * MINUTE);
    await inUse.get('/me');
  }
  await visitor().signIn(server, alice.me);
  expect((await inUse.get('/me')).status).toBe(200);
  expect(await store.listSessions(id)).toHaveLength(100);
  expect(Boolean(await store.findSession('unrecorded'))).toBe(waits === 2);
});

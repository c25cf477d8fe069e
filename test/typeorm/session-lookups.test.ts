import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { guardStore } from '../../src/store/index.js';
import { DATABASES, isMissing, type DatabaseKind } from '../support/databases.js';
import { gate, race } from '../support/gate.js';
import { watchedStore } from '../support/watched-store.js';

const LATER = Date.now() + 3600_000;
const meOf = (n: number) => `https://person${n}.example/`;

async function withSessions(kind: DatabaseKind, count: number) {
  const watched = await watchedStore(kind);
  const { store, sent } = watched;
  await race(count, async (n) => {
    await store.saveSession(`${n}`, (await store.saveIdentity(meOf(n), { name: 'A' })).id, LATER);
  });
  sent.length = 0;
  return watched;
}

for (const kind of DATABASES) {
  describe.skipIf(isMissing(kind))(kind, () => {
    it("answers one turn's lookups with one query, each for its own key", async () => {
      const { store, sent } = await withSessions(kind, 3);
      await store.saveSession('expired', (await store.findIdentity(meOf(0)))!.id, Date.now() - 1);
      sent.length = 0;
      const keys = ['2', 'unknown', '0', 'expired', `1","0'),('`, 'NULL', '2', '1'];
      // Each from a callback of its own, as requests come.
      const found = await race(keys.length, async (n) => {
        await new Promise(setImmediate);
        return (await store.findSession(keys[n]!))?.identity.me;
      });
      const none = undefined;
      expect(found).toEqual([meOf(2), none, meOf(0), none, none, none, meOf(2), meOf(1)]);
      expect(sent).toHaveLength(1);
    });

    it('asks for 100 keys at most in a query', async () => {
      const { store, sent } = await withSessions(kind, 3);
      const found = await race(201, (n) => store.findSession(`${n % 100}`));
      expect(found.flatMap((session, n) => (session ? [n] : []))).toEqual([
        0, 1, 2, 100, 101, 102, 200,
      ]);
      expect(sent).toHaveLength(3);
    });

    it('gives each caller a copy of its own', async () => {
      const { store } = await withSessions(kind, 1);
      const [one, other] = await race(2, () => store.findSession('0'));
      const original = structuredClone(other);
      one!.expiresAt = 0;
      one!.identity.profile.name = 'Changed';
      one!.identity.createdAt.setTime(0);
      expect(other).toEqual(original);
    });

    it('does not answer from a query that was sent before the question', async () => {
      const { db, store } = await withSessions(kind, 1);
      const held = gate();
      let queries = 0;
      db.subscribers.push({ afterQuery: () => (queries++ === 0 ? held.pass() : undefined) });
      const early = store.findSession('0');
      await held.reached;
      // The only connection to PGlite is busy, so the sign-out may have to wait for it.
      setTimeout(held.open, 200);
      await store.deleteSession('0');
      expect(await store.findSession('0')).toBeUndefined();
      expect(await early).toBeDefined();
    });

    it('fails every lookup of a batch that fails, and none after it', async () => {
      const { db, store } = await withSessions(kind, 2);
      const guarded = guardStore(store);
      await db.query('ALTER TABLE indieauth_session RENAME TO away');
      const codes = await race(2, (n) => guarded.findSession(`${n}`).catch(({ code }) => code));
      expect(codes).toEqual(['store_unavailable', 'store_unavailable']);
      await db.query('ALTER TABLE away RENAME TO indieauth_session');
      expect(await guarded.findSession('0')).toBeDefined();
    });
  });
}

it('stops waiting for others while lookups come alone, and gathers again when they do not', async () => {
  const { store, sent } = await withSessions('sqljs', 20);
  const queriesOfTurn = async (lookups: number) => {
    sent.length = 0;
    const found = await race(lookups, async (n) => {
      await new Promise(setImmediate);
      return (await store.findSession(`${n}`))?.identity.me;
    });
    expect(found).toEqual(found.map((_, n) => meOf(n)));
    await new Promise(setImmediate);
    return sent.length;
  };
  for (let turn = 0; turn < 9; turn++) await queriesOfTurn(1);
  expect([await queriesOfTurn(20), await queriesOfTurn(20)]).toEqual([8, 1]);
});

it("answers under an app's fake timers", async () => {
  const { store } = await withSessions('sqljs', 1);
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  expect(await store.findSession('0')).toBeDefined();
});

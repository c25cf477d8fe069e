import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { MemoryStore, type IndieAuthStore } from 'nestjs-indieauth';
import { checkStore } from 'nestjs-indieauth/testing';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { describe, expect, it, onTestFinished } from 'vitest';
import { guardStore } from '../../src/store/index.js';
import { createDatabase } from '../support/databases.js';

type Fault = (real: MemoryStore, gap: () => Promise<unknown>) => Partial<IndieAuthStore>;

function storeWith(fault: Fault, gap: () => Promise<unknown> = nextTurn) {
  const real = new MemoryStore();
  return { ...guardStore(real), ...fault(real, gap) };
}

/** The rules that a store breaks. */
const brokenBy = (store: IndieAuthStore) =>
  checkStore(store).then(
    () => [],
    (error: AggregateError) => error.errors.map(({ message }) => message as string),
  );

const inserted = new Set<string>();

/** Each reads, lets others run, and then writes. Alone, each does the right thing. */
const RACY: Record<string, Fault> = {
  takeAttempt: (real, gap) => {
    const read = new Map<string, Promise<string | undefined>>();
    return {
      async takeAttempt(key) {
        if (!read.has(key)) read.set(key, real.takeAttempt(key));
        const json = await read.get(key);
        await gap();
        read.delete(key);
        return json;
      },
    };
  },
  'saveIdentity makes one': (real, gap) => ({
    async saveIdentity(me, profile) {
      const known = await real.findIdentity(me);
      await gap();
      const saved = await real.saveIdentity(me, profile);
      if (known) return saved;
      // Each caller that found nobody inserts a row of its own.
      if (inserted.has(saved.id)) return { ...saved, id: randomUUID() };
      inserted.add(saved.id);
      return saved;
    },
  }),
  'saveIdentity with no profile': (real, gap) => ({
    async saveIdentity(me, profile) {
      const old = (await real.findIdentity(me))?.profile;
      await gap();
      return real.saveIdentity(me, Object.keys(profile).length > 0 ? profile : (old ?? {}));
    },
  }),
  lockTokens: (real, gap) => ({
    async lockTokens(id, version, until) {
      const free = await real.lockTokens(id, version, 0);
      await gap();
      await real.lockTokens(id, version, until);
      return free;
    },
  }),
  replaceTokens: (real, gap) => ({
    async replaceTokens(id, version, next) {
      if ((await real.findTokens(id))?.version !== version) return false;
      await gap();
      await real.saveTokens(id, next);
      return true;
    },
  }),
  deleteTokens: (real, gap) => ({
    async deleteTokens(id, version) {
      if ((await real.findTokens(id))?.version !== version) return;
      await gap();
      await real.deleteTokens(id, (await real.findTokens(id))!.version);
    },
  }),
  'deleteIdentity leaves nothing': (real, gap) => {
    const orphans = new Map();
    return {
      async saveTokens(id, tokens) {
        if (!(await real.findTokens(id))) return real.saveTokens(id, tokens);
        await gap();
        await real.saveTokens(id, tokens).catch(() => orphans.set(id, tokens));
      },
      findTokens: async (id) => (await real.findTokens(id)) ?? orphans.get(id),
    };
  },
  deleteSessions: (real, gap) => {
    const index = new Map<string, string[]>();
    return {
      async saveSession(key, id, ...rest) {
        await real.saveSession(key, id, ...rest);
        const keys = index.get(id) ?? [];
        await gap();
        index.set(id, [...keys, key]);
      },
      async deleteSessions(id) {
        for (const key of index.get(id) ?? []) await real.deleteSession(key);
      },
    };
  },
  ...Object.fromEntries(
    ['touchSession keeps the later', 'touchSession does not bring back'].map(
      (rule): [string, Fault] => [
        rule,
        (real, gap) => ({
          async touchSession(key, time) {
            const found = await real.findSession(key);
            await gap();
            if (!found || (found.lastSeenAt ?? 0) > time) return;
            await real.saveSession(key, found.identity.id, found.expiresAt, {
              ...found,
              lastSeenAt: time,
            });
          },
        }),
      ],
    ),
  ),
  ...Object.fromEntries(
    ['moveIdentity gives', 'moveIdentity and a racing'].map((rule): [string, Fault] => [
      rule,
      (real, gap) => ({
        async moveIdentity(id, me) {
          if (await real.findIdentity(me)) return;
          await gap();
          const rival = await real.findIdentity(me);
          if (rival) await real.deleteIdentity(rival.id);
          return (await real.moveIdentity(id, me)) ?? real.findIdentity(me);
        },
      }),
    ]),
  ),
};

describe.concurrent.each([
  ['one await', () => Promise.resolve()],
  ['a turn of the event loop', () => nextTurn()],
  ['a few milliseconds', () => sleep(3)],
])('with %s between a read and its write', (_, gap) => {
  it.for(Object.entries(RACY))('catches a race in %s', async ([rule, fault], { expect }) => {
    expect(await brokenBy(storeWith(fault, gap))).toContainEqual(expect.stringContaining(rule));
  });
});

const FAR = 2 ** 50;
const WRONG: [string, Fault][] = [
  [
    'takeAttempt gives nothing that has',
    (real) => ({ saveAttempt: (key, json) => real.saveAttempt(key, json, FAR) }),
  ],
  [
    'saveAttempt holds',
    (real) => ({
      saveAttempt: (key, json, end) => real.saveAttempt(key, json.slice(0, 65_000), end),
    }),
  ],
  ['findIdentity compares', (real) => ({ findIdentity: (me) => real.findIdentity(me.trim()) })],
  [
    'by the whole of `me`',
    (real) => ({ saveIdentity: (me, profile) => real.saveIdentity(me.toLowerCase(), profile) }),
  ],
  [
    'by the whole of `me`',
    (real) => ({ saveIdentity: (me, profile) => real.saveIdentity(me.slice(0, 255), profile) }),
  ],
  [
    'give nothing that has',
    (real) => ({ saveSession: (key, id) => real.saveSession(key, id, FAR) }),
  ],
  [
    'all of the details',
    (real) => ({
      saveSession: (key, id, end, details) =>
        real.saveSession(key, id, end, {
          ...details,
          userAgent: details?.userAgent?.slice(0, 255),
        }),
    }),
  ],
  ['findIdentityById finds', () => ({ findIdentityById: async () => undefined })],
  ['listSessions gives all', () => ({ listSessions: async () => [] })],
  [
    'once it has run out',
    (real) => ({ lockTokens: (id, version) => real.lockTokens(id, version, FAR) }),
  ],
  [
    'the exact version',
    (real) => ({ deleteTokens: (id, version) => real.deleteTokens(id, version.toLowerCase()) }),
  ],
  ['sweep keeps', (real) => ({ sweep: () => real.sweep(Infinity) })],
];

it.concurrent.for(WRONG)('catches a store that breaks "%s"', async ([rule, fault], { expect }) => {
  expect(await brokenBy(storeWith(fault))).toContainEqual(expect.stringContaining(rule));
});

it('lists all that failed, with what the store threw', async () => {
  const cause = new RangeError('No room');
  const error = await checkStore(
    storeWith((real, gap) => ({
      ...RACY.takeAttempt!(real, gap),
      sweep: () => Promise.reject(cause),
    })),
  ).catch((caught) => caught);
  expect(error.message.split('\n')).toEqual([
    'The store breaks its contract:',
    '- takeAttempt gives an attempt to one of many racing calls (winners: expected 1, but got 20)',
    '- sweep keeps to its limit, and removes only what has expired (RangeError: No room)',
  ]);
  expect(error.errors[1].cause).toBe(cause);
});

it('passes a store with no optional method and no details', async () => {
  const store = storeWith((real) => ({
    sweep: undefined,
    listSessions: undefined,
    touchSession: undefined,
    moveIdentity: undefined,
    findIdentityById: undefined,
    saveSession: (key, id, expiresAt) => real.saveSession(key, id, expiresAt),
  }));
  expect(await brokenBy(store)).toEqual([]);
});

it.each([[undefined], [MemoryStore], [Promise.resolve(new MemoryStore())]])(
  'says that %s is no store',
  (store) =>
    expect(checkStore(store as never)).rejects.toThrow('Give checkStore an IndieAuthStore'),
);

it.each([
  ['passes', () => ({}), false],
  ['fails', () => ({ findSession: () => Promise.reject(new Error('Down')) }), true],
  ['answers with a real person', (alice: object) => ({ saveIdentity: async () => alice }), true],
])('leaves the tables as they were when the store %s', async (_, fault, fails) => {
  const database = await createDatabase('sqljs');
  onTestFinished(() => database.close());
  const db = await database.connect({ migrationsRun: true });
  const store = new TypeOrmStore(db);
  const alice = await store.saveIdentity('https://alice.example/', { name: 'Alice' });
  await store.saveAttempt('key', '{}', FAR);
  await store.saveSession('key', alice.id, FAR);
  await store.saveTokens(alice.id, { sealed: 'x', version: 'one' });
  const rows = () =>
    Promise.all(db.entityMetadatas.map(({ tableName }) => db.query(`SELECT * FROM ${tableName}`)));
  const before = await rows();
  const broken = await brokenBy({ ...guardStore(store), ...fault(alice) } as IndieAuthStore);
  expect(broken.length > 0).toBe(fails);
  expect(await rows()).toEqual(before);
});

import { randomInt } from 'node:crypto';
import { MemoryStore, type IndieAuthStore } from 'nestjs-indieauth';
import { describe, expect, it, vi } from 'vitest';
import { mariadbUrl } from '../support/databases.js';
import { postgresUrl } from '../support/postgres.js';
import { Dice } from './instances/dice.js';
import { Story, type Rule } from './instances/story.js';
import { startDatabase, startWorld } from './instances/world.js';

// A seed fixes what each actor rolls, but not who is faster, so a failure may take a few runs to repeat.
const { FUZZ_SECONDS, FUZZ_SEED } = process.env;
const FIRST_SEED = Number(FUZZ_SEED ?? (FUZZ_SECONDS ? randomInt(2 ** 31) : 1));
const STEPS = 20;
const KINDS = ['sign-in', 'visit', 'sign-out', 'move', 'refresh', 'grant', 'outage'];

describe.each([
  ['postgres', postgresUrl()],
  ['mariadb', mariadbUrl()],
] as const)('two instances on %s, whose connections drop and whose tables lock,', (kind, url) => {
  it.skipIf(!url)('mix nobody up, bring no session back and lose no grant', async () => {
    const { stores, brief, long, ageLocks } = await startDatabase(kind);
    const world = await startWorld(stores);
    const until = Date.now() + 3000 * Number(FUZZ_SECONDS ?? 0);
    // Stories follow each other until every kind of step has succeeded, so that none goes untested.
    const untested = new Set(KINDS);
    for (let seed = FIRST_SEED; untested.size > 0 || Date.now() < until; seed++) {
      const [story, dice] = [new Story(world), new Dice(`${seed} mishaps`)];
      const mishaps = FUZZ_SECONDS && seed % 4 === 0 ? [dice.pick(long)] : [];
      await during(story.play(String(seed), STEPS), async () => {
        await dice.pause(200);
        await ((dice.below(4) === 0 && mishaps.pop()) || dice.pick(brief))(dice);
        await ageLocks();
      });
      await during(story.checkTheEnd(), () => dice.pause(50).then(ageLocks));
      expect(story.broken, `FUZZ_SEED=${seed}`).toEqual([]);
      for (const done of Object.keys(story.tally)) untested.delete(done);
    }
  });
});

async function during(work: Promise<void>, step: () => Promise<unknown>) {
  const state = { over: false };
  const watched = work.finally(() => (state.over = true));
  const repeat = async () => {
    while (!state.over) await step();
  };
  await Promise.all([watched, repeat()]);
}

describe('the checks themselves notice a store that', () => {
  type Spoil = (store: MemoryStore, real: IndieAuthStore) => unknown;
  it.each<[string, Rule, Spoil]>([
    [
      'answers a lookup with the one before',
      'somebody else',
      (store, real) => {
        const seen = new Set<string>();
        let previous: string | undefined;
        vi.spyOn(store, 'findSession').mockImplementation(async (key) => {
          const session = await real.findSession.call(store, key);
          // A sign-in looks its new session up once itself.
          const other = session && seen.has(key) && previous;
          seen.add((previous = key));
          return other ? real.findSession.call(store, other) : session;
        });
      },
    ],
    [
      'deletes no session',
      'ended session',
      (store) => vi.spyOn(store, 'deleteSession').mockResolvedValue(),
    ],
    [
      'drops refreshed tokens',
      'lost grant',
      (store, real) =>
        vi.spyOn(store, 'replaceTokens').mockImplementation(async (id, version, next) => {
          const { sealed } = (await store.findTokens(id)) ?? next;
          return real.replaceTokens.call(store, id, version, { ...next, sealed });
        }),
    ],
    [
      'gives an attempt out again',
      'code sent twice',
      (store) => {
        const kept = new Map();
        vi.spyOn(store, 'saveAttempt').mockImplementation(
          async (key, attempt) => void kept.set(key, attempt),
        );
        vi.spyOn(store, 'takeAttempt').mockImplementation(async (key) => kept.get(key));
      },
    ],
  ])('%s', async (_name, rule, spoil) => {
    const store = new MemoryStore();
    spoil(store, MemoryStore.prototype);
    const world = await startWorld([store, store]);
    const noticed = new Set<Rule>();
    for (let seed = 1; seed <= 10 && !noticed.has(rule); seed++) {
      const story = new Story(world);
      await story.play(String(seed), 6);
      await story.checkTheEnd();
      for (const one of story.broken) noticed.add(one.rule);
    }
    expect(noticed).toContain(rule);
  });
});

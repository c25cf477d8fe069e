import type { IndieAuthStore, StoredTokens } from '../../store/index.js';
import {
  FIRST,
  inAnHour,
  inEachOrder,
  noise,
  race,
  same,
  SECOND,
  soon,
  waitPast,
  type Checks,
} from './trial.js';

async function holds(store: IndieAuthStore, id: string, expected?: StoredTokens): Promise<void> {
  const found = await store.findTokens(id);
  same('the tokens', found && { sealed: found.sealed, version: found.version }, expected);
}

export const TOKEN_CHECKS: Checks = {
  async 'saveTokens keeps the latest of each identity'(trial, store) {
    await holds(store, (await trial.identity()).id, undefined);
    const [{ id }, other] = [await trial.withTokens(), await trial.withTokens()];
    await store.saveTokens(id, SECOND);
    await holds(store, id, SECOND);
    await holds(store, other.id, FIRST);
  },

  async 'saveTokens and replaceTokens hold from nothing to 256 KB'(trial, store) {
    for (const sealed of ['', '0012', noise(256 * 1024)]) {
      const [{ id }, other] = [await trial.withTokens(), await trial.identity()];
      const tokens = { sealed, version: noise(64) };
      await store.replaceTokens(id, FIRST.version, tokens);
      await store.saveTokens(other.id, tokens);
      await holds(store, id, tokens);
      await holds(store, other.id, tokens);
    }
  },

  async 'lockTokens, replaceTokens and deleteTokens need the exact version'(trial, store) {
    const [{ id }, other] = [await trial.withTokens(), await trial.identity()];
    for (const [who, version] of [
      [id, FIRST.version.toUpperCase()],
      [other.id, FIRST.version],
    ] as const) {
      same('lockTokens', await store.lockTokens(who, version, inAnHour()), false);
      same('replaceTokens', await store.replaceTokens(who, version, SECOND), false);
      await store.deleteTokens(who, version);
    }
    await holds(store, id, FIRST);
    await holds(store, other.id, undefined);
    await store.deleteTokens(id, FIRST.version);
    await holds(store, id, undefined);
  },

  async 'lockTokens gives the lock to one of many racing calls, also once it has run out'(
    trial,
    store,
  ) {
    const ids = [await trial.withTokens(), await trial.withTokens()].map(({ id }) => id);
    const lapsed = (await trial.withTokens()).id;
    const end = soon();
    same('a free lock', await store.lockTokens(lapsed, FIRST.version, end), true);
    await waitPast(end);
    for (const id of [...ids, lapsed]) {
      const taken = await race(() => store.lockTokens(id, FIRST.version, inAnHour()));
      same('winners', taken.filter(Boolean).length, 1);
    }
  },

  async 'saveTokens and replaceTokens end the lock, even if they change nothing'(trial, store) {
    const { id } = await trial.withTokens();
    const lock = (): Promise<boolean> => store.lockTokens(id, FIRST.version, inAnHour());
    await lock();
    await store.saveTokens(id, FIRST);
    same('the lock after saveTokens', await lock(), true);
    same('replaceTokens', await store.replaceTokens(id, FIRST.version, FIRST), true);
    same('the lock after replaceTokens', await lock(), true);
  },

  async 'replaceTokens lets one of many racing calls through'(trial, store) {
    const next = (n: number): StoredTokens => ({ sealed: `v1.${n}`, version: `${n}` });
    for (let round = 0; round < 3; round++) {
      const { id } = await trial.withTokens();
      const done = await race((n) => store.replaceTokens(id, FIRST.version, next(n)));
      same('winners', done.filter(Boolean).length, 1);
      await holds(store, id, next(done.indexOf(true)));
    }
  },

  'lockTokens spares tokens that are being saved': sparing((store, id) =>
    store.lockTokens(id, FIRST.version, inAnHour()),
  ),
  'replaceTokens spares tokens that are being saved': sparing((store, id) =>
    store.replaceTokens(id, FIRST.version, { sealed: 'v1.late', version: 'late' }),
  ),
  'deleteTokens spares tokens that are being saved': sparing((store, id) =>
    store.deleteTokens(id, FIRST.version),
  ),
};

/** In either order, a write that names the old version leaves a new sign-in's tokens whole. */
function sparing(write: (store: IndieAuthStore, id: string) => Promise<unknown>): Checks[string] {
  return async (trial, store) => {
    const { id } = await trial.identity();
    await inEachOrder(async (duel) => {
      await store.saveTokens(id, FIRST);
      await duel(
        () => write(store, id),
        () => store.saveTokens(id, SECOND),
      );
      await holds(store, id, SECOND);
      same('their lock', await store.lockTokens(id, SECOND.version, inAnHour()), true);
    });
  };
}

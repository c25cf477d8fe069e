import type { IndieAuthStore } from '../../store/index.js';
import { newKey, noise, race, same, soon, waitPast, type Checks } from './trial.js';

export const ATTEMPT_CHECKS: Checks = {
  async 'takeAttempt gives an attempt once, and only for its key'(trial, store) {
    const [a, b] = [await trial.attempt('"a"'), await trial.attempt('"b"')];
    same('an unknown key', await store.takeAttempt(newKey()), undefined);
    same('the first call', await store.takeAttempt(a), '"a"');
    same('the second call', await store.takeAttempt(a), undefined);
    same('another attempt', await store.takeAttempt(b), '"b"');
  },

  async 'takeAttempt gives an attempt to one of many racing calls'(trial, store) {
    // A pool may have only one connection open in the first round.
    for (let round = 0; round < 3; round++) {
      const key = await trial.attempt();
      same('winners', (await race(() => store.takeAttempt(key))).filter(Boolean).length, 1);
    }
  },

  async 'saveAttempt holds 65,535 bytes'(trial, store) {
    const ascii = JSON.stringify(noise(65_533).replace(/["\\]/g, '-'));
    for (const json of [ascii, JSON.stringify(`${'🦊'.repeat(16_383)}.`)]) {
      same('the attempt', await store.takeAttempt(await trial.attempt(json)), json);
    }
  },

  async 'takeAttempt gives nothing that has expired'(trial, store) {
    const end = soon();
    const key = await trial.attempt('{}', end);
    await waitPast(end);
    same('the attempt', await store.takeAttempt(key), undefined);
  },
};

/** These come last, and so also remove the expired entries that the others could not take. */
export const SWEEP_CHECKS: Checks = {
  async 'sweep keeps to its limit, and removes only what has expired'(trial, store) {
    if (!store.sweep) return;
    await drain(store);
    const { id } = await trial.identity();
    const [attempt, session] = [await trial.attempt(), await trial.session(id)];
    const end = soon();
    for (let n = 0; n < 3; n++) {
      await trial.attempt('{}', end);
      await trial.session(id, end);
    }
    await waitPast(end);
    const count = await store.sweep(1);
    await drain(store);
    if (![0, 1, 2].includes(count)) throw new Error(`sweep(1) gave ${count}`);
    same('a live attempt', await store.takeAttempt(attempt), '{}');
    same('a live session is found', await trial.isLive(session), true);
  },
};

async function drain(store: IndieAuthStore): Promise<void> {
  for (let round = 0; round < 20 && ((await store.sweep?.(500)) ?? 0) >= 500; round++);
}

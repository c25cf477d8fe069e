import type { IndieAuthStore } from '../../store/index.js';
import { ATTEMPT_CHECKS, SWEEP_CHECKS } from './attempt-checks.js';
import { IDENTITY_CHECKS } from './identity-checks.js';
import { MOVE_CHECKS } from './move-checks.js';
import { SESSION_CHECKS } from './session-checks.js';
import { TOKEN_CHECKS } from './token-checks.js';
import { Trial } from './trial.js';

// Each rule has a store that breaks it in test/store/check-store.test.ts.
const CHECKS = {
  ...ATTEMPT_CHECKS,
  ...IDENTITY_CHECKS,
  ...MOVE_CHECKS,
  ...SESSION_CHECKS,
  ...TOKEN_CHECKS,
  ...SWEEP_CHECKS,
};

/**
 * Runs a store through the contract of `IndieAuthStore`, races included. Rejects with an
 * `AggregateError` that lists every check that failed. Optional methods are checked if they are
 * there. It takes a few seconds on the real clock, and removes the entries that it makes.
 */
export async function checkStore(store: IndieAuthStore): Promise<void> {
  if (typeof store?.saveIdentity !== 'function') {
    throw new TypeError(
      'Give checkStore an IndieAuthStore: an instance, not a class or a promise.',
    );
  }
  const failures: Error[] = [];
  for (const [rule, check] of Object.entries(CHECKS)) {
    const trial = new Trial(store);
    const note = (what: string) => (cause: unknown) => {
      failures.push(new Error(`${what} (${String(cause).replace(/^Error: /, '')})`, { cause }));
    };
    await check(trial, store).catch(note(rule));
    await trial.cleanUp().catch(note(`Cleaning up after "${rule}"`));
  }
  if (failures.length === 0) return;
  const list = failures.map(({ message }) => `\n- ${message}`).join('');
  throw new AggregateError(failures, `The store breaks its contract:${list}`);
}

import { codeOf, IndieAuthError, isRecord } from '../errors/index.js';
import { Deadline } from './deadline.js';
import type { AttemptStore, IndieAuthStore } from './store.js';

/** A database that has gone silent must not hold requests open for ever. */
export const STORE_TIMEOUT_MS = 5000;

const METHODS = Object.keys({
  saveAttempt: true,
  takeAttempt: true,
  sweep: true,
  saveIdentity: true,
  findIdentity: true,
  deleteIdentity: true,
  saveSession: true,
  findSession: true,
  deleteSession: true,
  deleteSessions: true,
  listSessions: true,
  touchSession: true,
  moveIdentity: true,
  saveTokens: true,
  findTokens: true,
  lockTokens: true,
  replaceTokens: true,
  deleteTokens: true,
} satisfies Record<keyof IndieAuthStore, true>);

const OPTIONAL = ['sweep', 'listSessions', 'touchSession', 'moveIdentity'];

/** Whether an app's `store` has every method that is not optional. */
export function isIndieAuthStore(store: unknown): boolean {
  const required = METHODS.filter((name) => !OPTIONAL.includes(name));
  return isRecord(store) && required.every((name) => typeof store[name] === 'function');
}

/**
 * Wraps a store so that each of its faults is a `store_unavailable`. A driver's own error is not
 * passed on, because it holds the query's parameters. Only the interface's methods come along: Nest
 * would otherwise find the lifecycle hooks of a store that is a provider, and run them twice.
 */
export function guardStore(store: IndieAuthStore): IndieAuthStore;
export function guardStore(store: AttemptStore): AttemptStore;
export function guardStore(store: object): object {
  const methods = store as Record<string, ((...args: unknown[]) => unknown) | undefined>;
  let latest: Deadline | undefined;

  const guarded = (name: string, args: unknown[]): Promise<unknown> =>
    new Promise((resolve, reject) => {
      const deadline = latest?.isOpen ? latest : (latest = new Deadline(STORE_TIMEOUT_MS));
      deadline.join(() => reject(unavailable(name, 'no answer')));
      const succeed = (result: unknown): void => {
        deadline.leave();
        resolve(result);
      };
      const fail = (error: unknown): void => {
        deadline.leave();
        reject(error instanceof IndieAuthError ? error : unavailable(name, describe(error)));
      };
      try {
        Promise.resolve(methods[name]?.(...args)).then(succeed, fail);
      } catch (error) {
        fail(error);
      }
    });

  return Object.fromEntries(
    METHODS.filter((name) => methods[name]).map((name) => [
      name,
      (...args: unknown[]) => guarded(name, args),
    ]),
  );
}

const NO_TABLE = 'Run `indieAuthMigrations` to make its tables';
const FOREIGN_KEY = 'A foreign key forbids it';
/** By PostgreSQL's and MariaDB's codes, for the faults that waiting will not mend. */
const ADVICE = new Map([
  ['42P01', NO_TABLE],
  ['ER_NO_SUCH_TABLE', NO_TABLE],
  ['23503', FOREIGN_KEY],
  ['ER_ROW_IS_REFERENCED_2', FOREIGN_KEY],
]);

function describe(error: unknown): string {
  const code = codeOf(error);
  if (code && ADVICE.has(code)) return `${code}. ${ADVICE.get(code)}`;
  return code ?? (error instanceof Error ? error.name : 'an unknown fault');
}

function unavailable(method: string, fault: string): IndieAuthError {
  return storeUnavailable(`${method} failed with ${fault}`);
}

export function storeUnavailable(why: string): IndieAuthError {
  return new IndieAuthError(
    'store_unavailable',
    `Using the store: ${why}`,
    'This app cannot reach its database just now. Try again in a minute.',
  );
}

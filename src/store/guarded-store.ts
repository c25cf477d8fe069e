import { codeOf, IndieAuthError, isRecord } from '../errors/index.js';
import type { AttemptStore, IndieAuthStore } from './store.js';

/** A database that has gone silent must not hold requests open for ever. */
export const STORE_TIMEOUT_MS = 5000;
/** Calls that begin this close together share a timer, and so may be given up on this much early. */
const SHARED_MS = 5;

const METHODS = Object.keys({
  saveAttempt: true,
  takeAttempt: true,
  sweep: true,
  saveIdentity: true,
  findIdentity: true,
  findIdentityById: true,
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
} satisfies Record<Exclude<keyof IndieAuthStore, 'cachePartition'>, true>);

const OPTIONAL = ['sweep', 'listSessions', 'touchSession', 'moveIdentity', 'findIdentityById'];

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
      if (!latest?.calls.size || performance.now() - latest.openedAt >= SHARED_MS) {
        latest = newDeadline();
      }
      const { calls, timer } = latest;
      const expire = (): void => reject(storeUnavailable(`${name} failed with no answer`));
      calls.add(expire);
      const succeed = (result: unknown): void => {
        resolve(result);
        if (calls.delete(expire) && calls.size === 0) clearTimeout(timer);
      };
      const fail = (error: unknown): void => {
        reject(explain(name, error));
        if (calls.delete(expire) && calls.size === 0) clearTimeout(timer);
      };
      try {
        Promise.resolve(methods[name]?.(...args)).then(succeed, fail);
      } catch (error) {
        fail(error);
      }
    });

  const wrapped = METHODS.filter((name) => methods[name]).map(
    (name) => [name, (...args: unknown[]) => guarded(name, args)] as const,
  );
  return {
    ...Object.fromEntries(wrapped),
    get cachePartition(): unknown {
      try {
        return methods.cachePartition;
      } catch {
        // The lookup is made instead, and reports what is wrong.
        return null;
      }
    },
  };
}

type Deadline = ReturnType<typeof newDeadline>;

/** One timer for several calls. Each leaves in `calls` the way to fail it, until it has an answer. */
function newDeadline() {
  const calls = new Set<() => void>();
  const timer = setTimeout(() => calls.forEach((expire) => expire()), STORE_TIMEOUT_MS);
  return { calls, timer, openedAt: performance.now() };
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

function explain(method: string, error: unknown): IndieAuthError {
  if (error instanceof IndieAuthError) return error;
  const fault = codeOf(error) ?? (error instanceof Error ? error.name : 'an unknown fault');
  const advice = ADVICE.get(fault);
  return storeUnavailable(`${method} failed with ${fault}${advice ? `. ${advice}` : ''}`);
}

export function storeUnavailable(why: string): IndieAuthError {
  return new IndieAuthError(
    'store_unavailable',
    `Using the store: ${why}`,
    'This app cannot reach its database just now. Try again in a minute.',
  );
}

import { randomBytes, randomUUID } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import type { Identity, IndieAuthStore, SessionDetails } from '../../store/index.js';

/** Each key says what a store must do. */
export type Checks = Record<string, (trial: Trial, store: IndieAuthStore) => Promise<void>>;

export const FIRST = { sealed: 'v1.first', version: 'one' };
export const SECOND = { sealed: 'v1.second', version: 'two' };
export const newKey = (): string => randomBytes(32).toString('hex');
export const inAnHour = (): number => Date.now() + 3600_000;
/** Random visible ASCII, which no database can compress much. */
export const noise = (length: number): string =>
  Buffer.from(randomBytes(length).map((byte) => 33 + (byte % 94))).toString();

/** Makes the entries of one check, and removes them afterwards. */
export class Trial {
  private readonly site = `https://${randomUUID()}.check-store.invalid/`;
  private readonly ids = new Set<string>();
  private readonly sessionKeys: string[] = [];
  private readonly attemptKeys: string[] = [];
  readonly profile = {
    name: 'Alice',
    url: this.site,
    photo: `${this.site}a.png`,
    email: `${randomUUID()}@check-store.invalid`,
  };

  constructor(private readonly store: IndieAuthStore) {}

  newMe(): string {
    return `${this.site}${randomUUID()}/`;
  }

  async identity(profile: Identity['profile'] = {}, me = this.newMe()): Promise<Identity> {
    const identity = await this.store.saveIdentity(me, profile);
    // A faulty store may answer with a real person, who must not be changed or removed.
    if (!identity.me.startsWith(this.site)) throw new Error('saveIdentity gave somebody else');
    this.ids.add(identity.id);
    return identity;
  }

  async withTokens(): Promise<Identity> {
    const identity = await this.identity();
    await this.store.saveTokens(identity.id, FIRST);
    return identity;
  }

  /** An id of the store's own form that nobody has. */
  async unusedId(): Promise<string> {
    const { id } = await this.identity();
    await this.store.deleteIdentity(id);
    return id;
  }

  async session(id: string, expiresAt = inAnHour(), details?: SessionDetails): Promise<string> {
    const key = newKey();
    this.sessionKeys.push(key);
    await this.store.saveSession(key, id, expiresAt, details);
    return key;
  }

  async attempt(json = '{}', expiresAt = inAnHour()): Promise<string> {
    const key = newKey();
    this.attemptKeys.push(key);
    await this.store.saveAttempt(key, json, expiresAt);
    return key;
  }

  async isLive(key: string): Promise<boolean> {
    return (await this.store.findSession(key)) !== undefined;
  }

  async cleanUp(): Promise<void> {
    await together([
      ...this.attemptKeys.map((key) => () => this.store.takeAttempt(key).then(() => {})),
      ...this.sessionKeys.map((key) => () => this.store.deleteSession(key)),
    ]).finally(() => together([...this.ids].map((id) => () => this.store.deleteIdentity(id))));
  }
}

/** Waits for every call even if one fails, so that none writes after the cleaning up. */
async function together<T>(calls: (() => Promise<T>)[]): Promise<T[]> {
  const running = calls.map(async (call) => call());
  await Promise.allSettled(running);
  return Promise.all(running);
}

export function race<T>(call: (n: number) => Promise<T>): Promise<T[]> {
  return together(Array.from({ length: 20 }, (_, n) => () => call(n)));
}

type Call = () => Promise<unknown>;
/** Gives what each of two racing calls gave. */
type Duel = (a: Call, b: Call) => Promise<unknown[]>;

const HEAD_STARTS: Call[] = [
  () => Promise.resolve(),
  () => Promise.resolve().then(() => Promise.resolve()),
  () => nextTurn(),
  () => sleep(1),
];

/** Runs a race between two calls several times: each goes first, by more and by less. */
export async function inEachOrder(round: (duel: Duel) => Promise<void>): Promise<void> {
  await round((a, b) => together([a, b]));
  await round(async (a, b) => (await together([b, a])).reverse());
  for (const wait of HEAD_STARTS) {
    await round((a, b) => together([a, () => wait().then(b)]));
    await round((a, b) => together([() => wait().then(a), b]));
  }
}

/** A time just ahead. The module never saves one that has passed, so a store need not take one. */
export const soon = (): number => Date.now() + 150;
export const waitPast = (time: number): Promise<void> => sleep(Math.max(0, time - Date.now()) + 30);

/** Compares values and not prototypes, which differ between a test runner's sandboxes. */
export function same(what: string, actual: unknown, expected: unknown): void {
  if (canonical(actual) === canonical(expected)) return;
  const show = (value: unknown): string =>
    inspect(value, { breakLength: Infinity, depth: 3, maxStringLength: 100 });
  throw new Error(`${what}: expected ${show(expected)}, but got ${show(actual)}`);
}

function canonical(value: unknown): string {
  return JSON.stringify(value, function (this: unknown, _key, item: unknown) {
    // JSON would write it as null.
    if (item === undefined && Array.isArray(this)) return '\0undefined';
    if (typeof item !== 'object' || item === null || Array.isArray(item)) return item;
    return Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)));
  });
}

/** What the contract says of an identity. A store may give more. */
export function view(identity: Identity | undefined): object | undefined {
  if (!identity) return identity;
  const { id, me, profile, createdAt, lastSignInAt } = identity;
  return { id, me, profile, createdAt: createdAt.getTime(), lastSignInAt: lastSignInAt.getTime() };
}

export function fails(call: Call): Promise<boolean> {
  return together([call]).then(
    () => false,
    () => true,
  );
}

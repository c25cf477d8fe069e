import { setTimeout as sleep } from 'node:timers/promises';
import type { IndieAuthStore } from 'nestjs-indieauth';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { onTestFinished } from 'vitest';
import { startApp } from '../../support/app.js';
import { startProxy } from '../../support/database-proxy.js';
import { createDatabase } from '../../support/databases.js';
import { TOKEN_KEY } from '../../support/token-site.js';
import { Dice } from './dice.js';
import { startTokenServer } from './token-server.js';

export type World = Awaited<ReturnType<typeof startWorld>>;
export type Mishap = (dice: Dice) => Promise<unknown>;

const TABLES = ['attempt', 'identity', 'session', 'token'].map((name) => `indieauth_${name}`);
/** How long the vault's lock lasts, and how much of that a test waits for one whose holder gave up. */
const [LOCK_MS, LOCK_WAIT_MS] = [45_000, 500];
/** Longer than the app waits for its store. */
const LONG_MS = 5500;

/** An instance on each store, and the sites that people sign in with. */
export async function startWorld(stores: IndieAuthStore[]) {
  const dice = new Dice('app');
  // A slow hook leaves room for other things to happen in the middle of a sign-in.
  const onSignIn = () => dice.pause(dice.pick([1, 1, 20, 300]));
  const options = {
    scope: ['create'],
    tokenKeys: [TOKEN_KEY],
    rateLimit: false as const,
    onSignIn,
  };
  const instances = [];
  for (const store of stores) instances.push(await startApp({ store, ...options }));
  return { instances, server: await startTokenServer() };
}

/** Two stores that reach one database through a proxy each, and what can go wrong with them. */
export async function startDatabase(kind: 'postgres' | 'mariadb') {
  const database = await createDatabase(kind);
  onTestFinished(() => database.close());
  const admin = await database.connect({ migrationsRun: true, poolSize: 1 });
  const proxies = [await startProxy(database.url), await startProxy(database.url)];
  const timeout = kind === 'postgres' ? { connectTimeoutMS: 5000 } : { connectTimeout: 5000 };
  const stores = [];
  for (const { url } of proxies) {
    stores.push(new TypeOrmStore(await database.connect({ url, poolSize: 4, ...timeout })));
  }

  const cut = async (dice: Dice, mode: 'reset' | 'silent' = 'reset') => {
    const proxy = dice.pick(proxies);
    proxy.set(mode);
    await dice.pause(20);
    proxy.set('up');
  };
  const lock = async (dice: Dice, meanwhile: () => Promise<unknown>) => {
    const table = dice.pick(TABLES);
    await admin.query(kind === 'postgres' ? `BEGIN; LOCK ${table}` : `LOCK TABLES ${table} WRITE`);
    await meanwhile();
    await admin.query(kind === 'postgres' ? 'COMMIT' : 'UNLOCK TABLES');
  };
  const brief: Mishap[] = [
    cut,
    (dice) => lock(dice, () => dice.pause(100)),
    // A statement that waits for the lock then runs with nobody to hear its answer.
    (dice) => lock(dice, () => dice.pause(100).then(() => cut(dice))),
  ];
  const long: Mishap[] = [
    (dice) => cut(dice, 'silent'),
    (dice) => lock(dice, () => sleep(LONG_MS)),
  ];
  const ageLocks = () => {
    const latest = Date.now() + LOCK_MS - LOCK_WAIT_MS;
    return admin.query(
      `UPDATE indieauth_token SET locked_until = 1 WHERE locked_until BETWEEN 2 AND ${latest}`,
    );
  };
  return { stores, brief, long, ageLocks };
}

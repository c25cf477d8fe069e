import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DataSource } from 'typeorm';
import { dialectOf } from './statements.js';

/** What is used here of pg's client. pg-native's has only `end`. */
interface PgClient {
  host: string;
  port: number;
  processID?: number | null;
  secretKey?: number | null;
  connection?: { stream: Socket };
  end(done: () => void): void;
}

const CANCEL_REQUEST_CODE = 80877102;
const CANCEL_TIMEOUT_MS = 1000;
/** A request is ignored if the statement has not yet begun, as while it waits in PgBouncer. */
const CANCEL_TRIES = 4;
const BETWEEN_TRIES_MS = 500;
const WARY_MS = 60_000;

const waryUntil = new WeakMap<DataSource, number>();
const lastCancel = new WeakMap<DataSource, Promise<boolean>>();

/**
 * After a timeout, PostgreSQL is asked to keep the time itself, which works even where a request to
 * cancel never arrives. That takes a transaction for each statement: too slow to do always.
 */
export function beWary(db: DataSource): void {
  waryUntil.set(db, Date.now() + WARY_MS);
}

export function isWary(db: DataSource): boolean {
  return Date.now() < (waryUntil.get(db) ?? 0);
}

/**
 * Ends work that has run out of time, and closes its connection, which takes it out of the pool. A
 * silent one would otherwise keep its place for ever, and one that was used again could have a
 * query of the app's cancelled. Never rejects.
 */
export async function abandon(
  db: DataSource,
  connection: unknown,
  work: Promise<unknown>,
): Promise<void> {
  const dialect = dialectOf(db);
  if (dialect === 'postgres') {
    const client = connection as PgClient;
    beWary(db);
    await cancel(db, client, work);
    client.end(() => {});
  }
  if (dialect === 'mysql') {
    // MariaDB has ended the statement by itself. mysql2 closes only its own half of the socket.
    const client = connection as { destroy(): void; stream?: Socket };
    client.destroy();
    client.stream?.destroy();
  }
}

async function cancel(db: DataSource, client: PgClient, work: Promise<unknown>): Promise<void> {
  let ended = false;
  const end = Promise.allSettled([work]).then(() => (ended = true));
  // One at a time, because each takes a socket beyond those of the pool.
  const inTurn = async (): Promise<boolean> => {
    await lastCancel.get(db);
    return !ended && requestCancel(client).catch(() => false);
  };
  for (let tries = 0; tries < CANCEL_TRIES; tries++) {
    const heard = inTurn();
    lastCancel.set(db, heard);
    if (!(await heard)) return;
    await Promise.race([end, sleep(BETWEEN_TRIES_MS)]);
  }
}

/**
 * Sends PostgreSQL's CancelRequest, and says whether the server took it. It needs no login, so it
 * works when the server is full, and PgBouncer passes it on. pg's own `cancel` cannot be waited for.
 */
async function requestCancel(client: PgClient): Promise<boolean> {
  const { host, port, processID, secretKey, connection } = client;
  // The very address of the connection, since a name may stand for several servers.
  const { remoteAddress, remotePort } = connection?.stream ?? {};
  const address = host.startsWith('/')
    ? { path: `${host}/.s.PGSQL.${port}` }
    : remoteAddress && remotePort && { host: remoteAddress, port: remotePort };
  if (!address || typeof processID !== 'number' || typeof secretKey !== 'number') return false;

  const message = Buffer.alloc(16);
  [message.length, CANCEL_REQUEST_CODE, processID, secretKey].forEach((word, index) =>
    message.writeInt32BE(word, index * 4),
  );
  return new Promise((resolve) => {
    const socket = connect({ ...address, signal: AbortSignal.timeout(CANCEL_TIMEOUT_MS) });
    // The server closes it when it has acted. PgBouncer drops a request whose sender closes first.
    socket.on('error', () => {}).on('close', (failed) => resolve(!failed));
    socket.resume().write(message);
  });
}

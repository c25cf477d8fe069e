import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { pacer } from '../../fairness/index.js';
import { fault } from '../address/fault.js';
import { valveOf } from './valve.js';

/** The code of the error with which a handshake that is too long fails. */
export const LONG_HANDSHAKE = 'ELONGHANDSHAKE';
/** Honest ones have 3 to 10 KB. */
export const MAX_HANDSHAKE_BYTES = 20 * 1024;

/** A piece that takes this much CPU is followed by a rest, of ten times as long, for its client. */
const COSTLY_MS = 30;
const REST_PER_MS = 10;
const restingUntil = new LRUCache<string, number>({ max: 10_000 });

const silences = new WeakMap<Duplex, (ms: number) => void>();

/** Fails a new TLS socket whose port says nothing for this long. Its lookup is not counted. */
export function failIfSilent(socket: Duplex, ms: number): void {
  silences.get(socket)?.(ms);
}

/**
 * Runs TLS over a socket whose bytes we hand on ourselves. Left alone, Node checks every signature
 * in up to 100 KB of certificates at one go, trusted or not, and costly keys make that most of a second.
 */
export function overGate(raw: Socket, startTls: (gate: Duplex) => Duplex): Duplex {
  const gate = new Duplex({
    read: () => void raw.resume(),
    write: (chunk: Buffer, _encoding, done) => void raw.write(chunk, () => done()),
    final: (done) => void raw.end(() => done()),
    destroy(error, done) {
      raw.destroy();
      done(error);
    },
  });
  const socket = startTls(gate);
  let secured = false;
  let received = 0;
  /** What has come so far, until it has all been handed on. */
  let backlog: Promise<void> | undefined;

  const inOrder = (step: () => void | Promise<void>): void => {
    const next = (backlog ?? Promise.resolve()).then(step).then(() => {
      if (backlog === next) backlog = undefined;
    });
    backlog = next;
  };
  const pass = (chunk: Buffer): void => {
    if (!gate.destroyed && !gate.push(chunk)) raw.pause();
  };

  raw.on('data', (chunk: Buffer) => {
    if (secured) return backlog ? inOrder(() => pass(chunk)) : pass(chunk);
    received += chunk.length;
    if (received <= MAX_HANDSHAKE_BYTES) return inOrder(() => inTurn(socket, () => pass(chunk)));
    socket.destroy(fault(LONG_HANDSHAKE));
  });
  raw.on('end', () => inOrder(() => void gate.push(null)));
  raw.on('error', (error) => inOrder(() => void socket.destroy(error)));
  silences.set(socket, watchSilence(raw));
  socket.once('secureConnect', () => (secured = true));
  socket.once('close', () => gate.destroy());
  // An idle socket must not keep the process alive, and only the raw one can.
  return Object.assign(socket, {
    ref: () => (raw.ref(), socket),
    unref: () => (raw.unref(), socket),
  });
}

function watchSilence(raw: Socket): (ms: number) => void {
  let attempted = false;
  raw.once('connectionAttempt', () => (attempted = true));
  return (ms) => {
    const start = (): void => {
      const timer = setTimeout(() => raw.destroy(fault('ETIMEDOUT')), ms);
      const stop = (): void => clearTimeout(timer);
      raw
        .once('connect', () => timer.refresh())
        .once('data', stop)
        .once('close', stop);
    };
    if (attempted) start();
    else raw.once('connectionAttempt', start);
  };
}

async function inTurn(socket: Duplex, work: () => void): Promise<void> {
  const { meter } = valveOf(socket);
  const client = meter?.owner.client ?? '';
  const restMs = (): number => (restingUntil.get(client) ?? 0) - performance.now();
  do {
    // In short naps, so that a socket which has closed is soon forgotten.
    if (restMs() > 0) await sleep(Math.min(restMs(), 250), undefined, { ref: false });
    if (socket.destroyed) return;
    if (meter) await pacer.turn(meter);
  } while (restMs() > 0);

  const [began, before] = [performance.now(), process.cpuUsage()];
  work();
  // The lesser of the two, since neither another process nor another thread is this client's doing.
  const ms = Math.min(performance.now() - began, process.cpuUsage(before).user / 1000);
  if (ms >= COSTLY_MS) restingUntil.set(client, performance.now() + ms * REST_PER_MS);
}

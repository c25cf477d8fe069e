import { constants } from 'node:crypto';
import tls, { type SecureContext } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { nap, pacer, realTime } from '../../fairness/index.js';
import { fault } from '../address/fault.js';
import { literalAddress } from '../address/public-address.js';
import { PIECES_PER_MESSAGE, type Meter } from './meter.js';
import type { Valve } from './valve.js';

/** The code of the error with which a handshake that is too long fails. */
export const LONG_HANDSHAKE = 'ELONGHANDSHAKE';
/** Most have 3 to 10 KB. One that lists the authorities of client certificates can have 30. */
export const MAX_HANDSHAKE_BYTES = 40 * 1024;

/** A piece that takes this much CPU is followed by a rest, of ten times as long, for its visitor. */
const COSTLY_MS = 30;
const REST_PER_MS = 10;
const restingUntil = new LRUCache<string, number>({ max: 10_000 });

/** Starts TLS on top of valves, and remembers sessions so that later handshakes are short. */
export class Tls {
  private readonly sessions = new LRUCache<string, Buffer>({ max: 100 });
  private context: SecureContext | undefined;

  start(valve: Valve, url: URL, meter: Meter): void {
    this.context ??= tls.createSecureContext({
      // Or a server could have handshakes made until the deadline, and none of them would rest.
      secureOptions: constants.SSL_OP_NO_RENEGOTIATION,
      // With finite-field Diffie-Hellman, the server chooses how long our arithmetic takes.
      ciphers: `${tls.DEFAULT_CIPHERS}:!kDHE`,
    });
    const address = literalAddress(url.hostname);
    valve.handshake = new Handshake(valve, meter);
    valve.top = tls
      .connect({
        socket: valve,
        secureContext: this.context,
        session: this.sessions.get(url.host),
        ...(address ? { host: address } : { servername: url.hostname }),
      })
      .once('secureConnect', () => (valve.handshake = undefined))
      .on('error', () => this.sessions.delete(url.host))
      .on('session', (session) => {
        valve.meter?.countReceived(PIECES_PER_MESSAGE);
        this.sessions.set(url.host, session);
      });
  }
}

/**
 * Node checks every signature in a server's chain at one go, trusted or not, and a costly key makes
 * each take 10 ms. So a handshake is bounded in size, and a visitor whose handshakes are costly rests.
 */
export class Handshake {
  private bytes = 0;

  constructor(
    private readonly valve: Valve,
    private readonly meter: Meter,
  ) {}

  async turn(): Promise<void> {
    const restMs = (): number => (restingUntil.get(this.meter.owner.client) ?? 0) - realTime.now();
    do {
      // In short naps, so that a socket which has closed is soon forgotten.
      if (restMs() > 0) await nap(Math.min(restMs(), 250));
      if (this.valve.destroyed) return;
      await pacer.turn(this.meter);
    } while (restMs() > 0);
  }

  /** Has TLS work on the next so many bytes. */
  work(bytes: number, push: () => void): void {
    this.bytes += bytes;
    if (this.bytes > MAX_HANDSHAKE_BYTES) return void this.valve.top.destroy(fault(LONG_HANDSHAKE));
    const [began, before] = [realTime.now(), process.cpuUsage()];
    push();
    // The lesser of the two, since neither another process nor another thread is this visitor's doing.
    const ms = Math.min(realTime.now() - began, process.cpuUsage(before).user / 1000);
    if (ms >= COSTLY_MS)
      restingUntil.set(this.meter.owner.client, realTime.now() + ms * REST_PER_MS);
  }
}

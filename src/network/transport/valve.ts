// oxlint-disable no-underscore-dangle -- `_read` is the name that streams give to the method.
import type { Duplex } from 'node:stream';
import { pacer, PIECE_BYTES } from '../../fairness/index.js';
import { PIECES_PER_MESSAGE, type Meter } from './meter.js';

/** The most that Node reads from a socket at once. */
const READ_BYTES = 64 * 1024;

const valves = new WeakMap<Duplex, Valve>();

export function valveOf(socket: Duplex): Valve {
  let valve = valves.get(socket);
  if (!valve) valves.set(socket, (valve = new Valve(socket)));
  return valve;
}

/**
 * Stands between the bytes that a socket receives and Node's HTTP parser. Left alone, the parser
 * works through up to 2 MB from every ready socket before the event loop goes on, and pausing a
 * socket does not help, because the parser resumes it.
 */
class Valve {
  /** Of the fetch that is using the socket. */
  meter: Meter | undefined;
  /** `null` is the end of the stream. */
  private readonly held: (Buffer | null)[] = [];
  private wanted = true;
  private busy = false;
  private readonly pass: (chunk: Buffer | null) => boolean;
  private readonly readOn: (size: number) => void;

  constructor(private readonly socket: Duplex) {
    this.pass = socket.push.bind(socket);
    this.readOn = socket._read.bind(socket);
    // A socket stops reading when `push` says false, until `_read` is called.
    socket.push = (chunk: Buffer | null) => {
      if (!this.meter && this.isEmpty) return this.pass(chunk);
      this.meter?.countReceived(1, chunk?.length);
      this.held.push(chunk);
      this.flow();
      return this.wanted && this.isEmpty;
    };
    socket._read = (size) => {
      this.wanted = true;
      this.flow();
      if (this.wanted && this.isEmpty) this.readOn(size);
    };
    socket.on('session', () => this.meter?.countReceived(PIECES_PER_MESSAGE));
  }

  get isEmpty(): boolean {
    return this.held.length === 0;
  }

  private flow(hasTurn = false): void {
    if (this.busy) return;
    this.busy = true;
    for (let go = hasTurn; this.wanted && !this.isEmpty && !this.socket.destroyed; go = false) {
      if (!go && this.meter && !pacer.tryTurn(this.meter)) {
        return pacer.wait(this.meter, () => this.takeTurn());
      }
      this.wanted = false;
      // Cutting a read has a cost, which is worth paying only when others are waiting.
      if (this.pass(this.nextPiece(go ? PIECE_BYTES : READ_BYTES))) this.wanted = true;
    }
    this.busy = false;
  }

  private takeTurn(): void {
    this.busy = false;
    this.flow(true);
    if (this.wanted && this.isEmpty && !this.socket.destroyed) this.readOn(PIECE_BYTES);
  }

  /** Cuts a long read, and joins short ones. */
  private nextPiece(most: number): Buffer | null {
    const [first] = this.held;
    if (first && first.length > most) {
      this.held[0] = first.subarray(most);
      return first.subarray(0, most);
    }
    const parts: Buffer[] = [];
    let size = 0;
    for (const part of this.held) {
      if (!part || (size += part.length) > PIECE_BYTES) break;
      parts.push(part);
    }
    this.held.splice(0, Math.max(1, parts.length));
    return parts.length > 1 ? Buffer.concat(parts) : (first ?? null);
  }
}

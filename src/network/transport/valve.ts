import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { nextRound, pacer, PIECE_BYTES } from '../../fairness/index.js';
import type { Handshake } from './handshake.js';
import type { Meter } from './meter.js';

/** The most that Node reads from a socket at once. */
const READ_BYTES = 64 * 1024;

/**
 * Stands between a TCP socket and whatever works on its bytes: TLS, or else Node's HTTP parser.
 * It counts the bytes and hands them on when the pacer gives their fetch a turn. Left alone, Node
 * works through up to 2 MB from every ready socket before the event loop goes on.
 */
export class Valve extends Duplex {
  /** What requests are written to: the TLS socket on top of this valve, or else the valve itself. */
  top: Duplex = this;
  /** Set until the TLS handshake has ended. */
  handshake: Handshake | undefined;
  /** Set once it has connected, to the site or to the proxy. */
  tcp: Socket | undefined;
  hasHeard = false;
  /** The other side ended with a reset, so what it sent last may be lost. */
  wasReset = false;

  private held: Buffer[] = [];
  private heldBytes = 0;
  private ending: 'no' | 'held' | 'passed' = 'no';
  private wanted = true;
  private flowing = false;
  private firstWrite: (() => void) | undefined;
  private readonly cleanUps: (() => void)[] = [];

  /** `meter` is that of the fetch which is using the connection. An idle one has none. */
  constructor(public meter: Meter | undefined) {
    super({ readableHighWaterMark: 1 });
  }

  /** Whether a request that has been written may have left this process. */
  get isOpen(): boolean {
    return this.tcp !== undefined && !this.handshake;
  }

  /** Whether nothing has come since the last answer, not even the end of the connection. */
  get isQuiet(): boolean {
    const unread = this.heldBytes + this.readableLength + this.top.readableLength;
    return unread === 0 && this.ending === 'no' && this.top.readable && this.top.writable;
  }

  /** In place of a `close` listener, because msw and nock remove all listeners from a socket. */
  whenClosed(cleanUp: () => void): void {
    this.cleanUps.push(cleanUp);
  }

  attach(tcp: Socket): void {
    this.tcp = tcp;
    tcp.on('data', (chunk: Buffer) => this.receive(chunk));
    tcp.on('end', () => this.receiveEnd());
    // A reset is passed on as an end, because an error would destroy an answer that came before it.
    tcp.on('error', () => {
      for (let chunk: unknown; (chunk = tcp.read());) this.receive(chunk as Buffer);
      // If TLS has been closed properly, it says so within this round.
      void nextRound().then(() => {
        this.wasReset = this.ending === 'no' && !this.top.destroyed;
        this.receiveEnd();
      });
    });
    if (this.destroyed) tcp.destroy();
    else this.firstWrite?.();
  }

  override _writev(writes: { chunk: Buffer }[], done: () => void): void {
    const bytes = Buffer.concat(writes.map(({ chunk }) => chunk));
    // A write that fails is reported by the socket's `error` event.
    const write = (): void => void this.tcp?.write(bytes, () => done());
    if (this.tcp) write();
    else this.firstWrite = write;
  }

  override _read(): void {
    this.wanted = true;
    if (this.canFlow && !this.flowing) void this.flow();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.tcp?.destroy();
    for (const cleanUp of this.cleanUps) cleanUp();
    done(error);
  }

  // What Node, mocks and monitors expect of an HTTP request's socket.
  get remoteAddress(): string | undefined {
    return this.tcp?.remoteAddress;
  }

  get remotePort(): number | undefined {
    return this.tcp?.remotePort;
  }

  address(): object {
    return this.tcp?.address() ?? {};
  }

  readonly setTimeout = (): this => this;
  readonly setNoDelay = this.setTimeout;
  readonly setKeepAlive = this.setTimeout;

  private receive(chunk: Buffer): void {
    // On an idle connection this is a goodbye, or could be taken for the next request's answer.
    if (!this.meter) return void this.top.destroy();
    this.hasHeard = true;
    this.meter.countReceived(1, chunk.length);
    this.held.push(chunk);
    this.heldBytes += chunk.length;
    if (!this.flowing) void this.flow();
    if (this.heldBytes >= READ_BYTES) this.tcp?.pause();
  }

  private receiveEnd(): void {
    if (!this.meter) return void this.top.destroy();
    if (this.ending === 'no') this.ending = 'held';
    if (!this.flowing) void this.flow();
  }

  private get canFlow(): boolean {
    return this.wanted && !this.destroyed && (this.heldBytes > 0 || this.ending === 'held');
  }

  private async flow(): Promise<void> {
    this.flowing = true;
    while (this.meter && this.canFlow) {
      const { handshake } = this;
      const turn = handshake ? handshake.turn() : pacer.turn(this.meter);
      if (turn) await turn;
      if (this.destroyed) return;
      // Cutting a read has a cost, which is worth paying only when others are waiting.
      const piece = this.nextPiece(turn ? PIECE_BYTES : READ_BYTES);
      this.wanted = false;
      const push = (): void => {
        if (this.push(piece)) this.wanted = true;
      };
      if (handshake) handshake.work(piece?.length ?? 0, push);
      else push();
    }
    this.flowing = false;
    if (this.heldBytes < READ_BYTES) this.tcp?.resume();
  }

  /** The next piece, or `null` for the end. Short reads are joined, and a long one is cut. */
  private nextPiece(most: number): Buffer | null {
    const all = this.held.length > 1 ? Buffer.concat(this.held) : this.held[0];
    if (!all) this.ending = 'passed';
    this.held = all && all.length > most ? [all.subarray(most)] : [];
    this.heldBytes = this.held[0]?.length ?? 0;
    return all?.subarray(0, most) ?? null;
  }
}

import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Transform } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import type { Request as GotStream } from 'got';
import { codeOf } from '../../errors/index.js';
import { fault } from '../address/fault.js';
import { isBrotli, unbrotli, unzipped } from './decoders.js';
import { failIfSilent } from './handshake.js';
import { PIECES_PER_MESSAGE, type Meter } from './meter.js';
import { valveOf } from './valve.js';

/** A rest this short and this quick is cheaper to read than a new TLS handshake is to make. */
const DRAIN_BYTES = 256 * 1024;
const DRAIN_MS = 50;

/** What a port with no https behind it does. A certificate error is never among these. */
const NO_HTTPS = new Set([
  'ECONNREFUSED',
  'ECONNRESET',
  'EHOSTUNREACH',
  'ETIMEDOUT',
  'EPIPE',
  // When every address of a host fails, the code is the first one's: often an IPv6 with no route.
  'ENETUNREACH',
  'EADDRNOTAVAIL',
]);
const NOT_TLS = /wrong version number|packet length too long/i;

/** One request and its answer: a got stream, read on demand and always closed. */
export class Connection {
  readonly head: Promise<IncomingMessage>;
  private chunks: AsyncIterator<Buffer, undefined> | undefined;
  private encoding = '';
  private decoder: Transform | undefined;
  private request: ClientRequest | undefined;
  private unread = 0;
  private ended = false;
  private secured = false;
  private reused = false;

  constructor(
    private readonly stream: GotStream,
    private readonly meter: Meter,
    private readonly msLeft: () => number,
    patienceMs?: number,
  ) {
    stream.once('request', (request: ClientRequest) => {
      this.request = request;
      const watch = (socket: Socket): void => {
        valveOf(socket).meter = meter;
        this.reused = this.secured = request.reusedSocket;
        if (this.reused) return;
        socket.once('secureConnect', () => (this.secured = true));
        if (patienceMs) failIfSilent(socket, patienceMs);
      };
      if (request.socket) watch(request.socket);
      else request.once('socket', watch);
      request.on('information', () => meter.countReceived(PIECES_PER_MESSAGE));
      request.once('response', (response) => countChunks(response, meter));
    });
    this.head = new Promise((resolve, reject) => {
      // This listener stays, because a stream's error with no listener ends the process.
      stream.on('error', reject);
      // Node hands an upgraded socket over with no error listener, so a reset would end the process.
      stream.once('upgrade', (_response: IncomingMessage, socket: Socket) => {
        socket.destroy();
        reject(fault('HPE_UNASKED_UPGRADE'));
      });
      stream.once('response', (response: IncomingMessage) => {
        this.unread = Number(response.headers['content-length']) || 0;
        this.encoding = response.headers['content-encoding'] ?? '';
        resolve(response);
      });
    });
  }

  /** The next piece of the body, decompressed, or nothing at its end. */
  async read(): Promise<Buffer | undefined> {
    this.chunks ??= this.body();
    const { value } = await this.chunks.next();
    this.meter.countContent(value?.length ?? 0);
    if (value) this.unread -= value.length;
    else this.ended = true;
    return value;
  }

  /** Whether the server had closed a kept-alive socket just as it was used again. */
  wentStale(error: unknown): boolean {
    return this.reused && /^(?:ECONNRESET|EPIPE)$/.test(codeOf(error) ?? '');
  }

  /** Whether the port refused, stayed silent, or does not speak TLS. */
  foundNoHttps(error: unknown): boolean {
    if (this.secured) return false;
    return (
      NO_HTTPS.has(codeOf(error) ?? '') || (error instanceof Error && NOT_TLS.test(error.message))
    );
  }

  abort(reason?: Error): void {
    this.stream.destroy(reason);
    this.decoder?.destroy(reason);
    if (isBrotli(this.encoding)) this.chunks?.return?.().catch(() => {});
  }

  /** Gives the socket back to the pool if little is left to read, and closes it otherwise. */
  async finish(): Promise<void> {
    if (!this.ended && !this.stream.destroyed && this.unread <= DRAIN_BYTES) {
      // A body that nobody has begun to read is not worth decompressing.
      if (!this.chunks) this.encoding = '';
      const timer = setTimeout(() => this.abort(), DRAIN_MS);
      try {
        for (let left = DRAIN_BYTES; left >= 0 && !this.ended;) {
          left -= (await this.read())?.length ?? 0;
        }
      } catch {
        // All that was wanted has been read, so a fault in the rest costs only the socket.
      }
      clearTimeout(timer);
    }
    // Over TLS a write is confirmed in the next round, and until then Node will not keep the socket.
    if (this.ended && !this.request?.writableFinished) await setImmediate();
    this.abort();
  }

  private body(): AsyncIterator<Buffer, undefined> {
    if (isBrotli(this.encoding)) return unbrotli(this.stream, this.meter, this.msLeft);
    this.decoder = unzipped(this.stream, this.encoding);
    const body: AsyncIterable<Buffer, undefined> = this.decoder ?? this.stream;
    return body[Symbol.asyncIterator]();
  }
}

/** Only here are chunks still apart: a stream joins them before they are read. */
function countChunks(response: IncomingMessage, meter: Meter): void {
  const push = response.push.bind(response);
  response.push = (chunk: Buffer | null) => {
    meter.countReceived(1);
    return push(chunk);
  };
}

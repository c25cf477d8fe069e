import type { ClientRequest, IncomingMessage, RequestOptions } from 'node:http';
import type { Socket } from 'node:net';
import type { Transform } from 'node:stream';
import got, { type Request as GotStream } from 'got';
import { codeOf } from '../../errors/index.js';
import { clearRealTimeout, nextRound, setRealTimeout } from '../../fairness/index.js';
import { fault } from '../address/fault.js';
import type { FetchRequest } from '../message.js';
import { RequestAgent, type Route } from './agent.js';
import { ACCEPT_ENCODING, isBrotli, unbrotli, unzipped } from './decoders.js';
import type { Dialer } from './dialer.js';
import { PIECES_PER_MESSAGE, type Meter } from './meter.js';
import { faultIn, ProxyFault } from './proxy.js';

/** A rest this short and this quick is cheaper to read than a new TLS handshake is to make. */
const DRAIN_BYTES = 256 * 1024;
const DRAIN_MS = 50;

/** The last is what got 16 calls a body that ends before its stated length. */
const CUT = new Set(['ECONNRESET', 'EPIPE', 'ERR_HTTP_CONTENT_LENGTH_MISMATCH']);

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

const plainGot = got.extend({
  decompress: false,
  followRedirect: false,
  throwHttpErrors: false,
  retry: { limit: 0 },
});

/** One request and its answer: a got stream, read on demand and always closed. */
export class Exchange {
  /** The answer's status and headers. */
  readonly head: Promise<IncomingMessage>;
  private readonly agent: RequestAgent;
  private readonly stream: GotStream;
  private readonly meter: Meter;
  private request: ClientRequest | undefined;
  private response: IncomingMessage | undefined;
  private chunks: AsyncIterator<Buffer, undefined> | undefined;
  private decoder: Transform | undefined;
  private encoding = '';
  private unread = 0;
  private ended = false;
  /** The first thing that went wrong. */
  private error: unknown;

  constructor(dialer: Dialer, route: Route, message: FetchRequest, userAgent: string) {
    const { meter, url } = route;
    const { body, form, json } = message;
    this.meter = meter;
    this.agent = new RequestAgent(dialer, route);
    const forwarded = dialer.proxy !== undefined && url.protocol === 'http:';
    let fail: (error: unknown) => void;

    this.stream = plainGot.stream(url.href, {
      method: body || form || json ? 'POST' : 'GET',
      headers: headersOf(message, userAgent),
      body: body?.bytes,
      form,
      json,
      request: (target: URL, options: RequestOptions) =>
        (this.request = this.agent.request(target, options))
          .on('error', fail)
          .on('information', () => meter.countReceived(PIECES_PER_MESSAGE))
          .once('response', (response) => countChunks(response, meter)),
    });
    this.head = new Promise((resolve, reject) => {
      fail = (error) => reject((this.error ??= error));
      // This listener stays, because a stream's error with no listener ends the process.
      this.stream.on('error', fail);
      // Node hands an upgraded socket over with no error listener, so a reset would end the process.
      this.stream.once('upgrade', (_response: IncomingMessage, socket: Socket) => {
        socket.destroy();
        fail(fault('HPE_UNASKED_UPGRADE'));
      });
      this.stream.once('response', (response: IncomingMessage) => {
        const { statusCode = 0, headers } = response;
        // Some servers say goodbye to an idle connection with a 408, which may cross our request.
        if (statusCode === 408 && this.agent.reused) return fail(fault('ECONNRESET'));
        const proxyFault = forwarded && faultIn(statusCode, headers);
        if (proxyFault) return fail(proxyFault);
        this.unread = Number(headers['content-length']) || 0;
        this.encoding = headers['content-encoding'] ?? '';
        resolve((this.response = response));
      });
    });
  }

  /** Whether the other side closed the connection before its answer was complete. */
  get wasCut(): boolean {
    return this.agent.valve !== undefined && CUT.has(codeOf(this.error) ?? '');
  }

  /** Whether it was closing an idle connection just as we used that again. */
  get wentStale(): boolean {
    return this.wasCut && this.agent.reused && !this.response;
  }

  /** Whether the connection was made, with its handshake, so that the request may have been sent. */
  get wasOpen(): boolean {
    return this.agent.valve?.isOpen ?? false;
  }

  /** Whether not a byte has come, so that what failed may be the way to the site. */
  get heardNothing(): boolean {
    return this.agent.valve?.hasHeard === false;
  }

  /** For a connection that was never open: whether the port refused, stayed silent, or does not speak TLS. */
  get foundNoHttps(): boolean {
    const { error } = this;
    if (error instanceof ProxyFault) return error.blamesSite;
    return (
      NO_HTTPS.has(codeOf(error) ?? '') || (error instanceof Error && NOT_TLS.test(error.message))
    );
  }

  /** The next piece of the body, decompressed, or nothing at its end. */
  async read(msLeft: () => number): Promise<Buffer | undefined> {
    this.chunks ??= this.body(msLeft);
    const { value } = await this.chunks.next();
    this.meter.countContent(value?.length ?? 0);
    if (value) this.unread -= value.length;
    else if (this.agent.valve?.wasReset && !this.showsItsEnd())
      throw (this.error = fault('ECONNRESET'));
    else this.ended = true;
    return value;
  }

  abort(reason?: Error): void {
    this.error ??= reason;
    this.stream.destroy(reason);
    this.decoder?.destroy(reason);
    if (isBrotli(this.encoding)) this.chunks?.return?.().catch(() => {});
  }

  /** Gives the connection back to the pool if little is left to read, and closes it otherwise. */
  async finish(): Promise<void> {
    if (!this.ended && !this.stream.destroyed && this.unread <= DRAIN_BYTES) {
      // A body that nobody has begun to read is not worth decompressing.
      if (!this.chunks) this.encoding = '';
      const timer = setRealTimeout(() => this.abort(), DRAIN_MS);
      try {
        for (let left = DRAIN_BYTES; left >= 0 && !this.ended;) {
          left -= (await this.read(() => DRAIN_MS))?.length ?? 0;
        }
      } catch {
        // All that was wanted has been read, so a fault in the rest costs only the connection.
      }
      clearRealTimeout(timer);
    }
    // Over TLS a write is confirmed in the next round, and until then Node will not free the socket.
    if (this.ended && !this.request?.writableFinished) await nextRound();
    this.abort();
  }

  private body(msLeft: () => number): AsyncIterator<Buffer, undefined> {
    if (isBrotli(this.encoding)) return unbrotli(this.stream, this.meter, msLeft);
    this.decoder = unzipped(this.stream, this.encoding);
    const body: AsyncIterable<Buffer, undefined> = this.decoder ?? this.stream;
    return body[Symbol.asyncIterator]();
  }

  /** Any other body ends where the connection does, and after a reset that may be too early. */
  private showsItsEnd(): boolean {
    const headers = this.response?.headers ?? {};
    const framed = 'content-length' in headers || 'transfer-encoding' in headers;
    return framed || /json/i.test(headers['content-type'] ?? '');
  }
}

function headersOf(message: FetchRequest, userAgent: string): Record<string, string> {
  const { accept, body, bearer, basic } = message;
  const headers: Record<string, string> = {
    'user-agent': userAgent,
    'accept-encoding': ACCEPT_ENCODING,
    accept,
  };
  if (body) headers['content-type'] = body.type;
  if (bearer) headers.authorization = `Bearer ${bearer}`;
  if (basic) {
    const credentials = Buffer.from(`${basic.username}:${basic.password}`);
    headers.authorization = `Basic ${credentials.toString('base64')}`;
  }
  return headers;
}

/** Only here are chunks still apart: a stream joins them before they are read. */
function countChunks(response: IncomingMessage, meter: Meter): void {
  const push = response.push.bind(response);
  response.push = (chunk: Buffer | null) => {
    meter.countReceived(1);
    return push(chunk);
  };
}

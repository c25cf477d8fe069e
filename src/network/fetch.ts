import type { IncomingMessage } from 'node:http';
import { tooLarge } from '../errors/index.js';
import { pacer, PIECE_BYTES, type Owner } from '../fairness/index.js';
import { headerText, parseUrl } from '../url/index.js';
import { insecureEndpoint, type AddressPolicy } from './address/address-policy.js';
import type { FetchRequest, FetchResponse, Hop } from './message.js';
import { Connection } from './transport/connection.js';
import { badRedirect, fetchFailure, timedOut, tooManyRedirects } from './transport/failures.js';
import { Meter } from './transport/meter.js';
import type { Transport } from './transport/transport.js';

const MAX_REDIRECTS = 10;
/** What web servers take. Each of a page's links is resolved against its URL, which must stay cheap. */
const MAX_LOCATION_LENGTH = 8192;
const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);
const HTTPS_PATIENCE_MS = 3000;

/** One fetch, from its first request to the last byte that is read of it. */
export class Fetch {
  /** The hop that the fetch has reached. */
  private url: URL;
  private connection: Connection | undefined;
  /** Set when the deadline or the meter has ended the fetch. */
  private failure: Error | undefined;
  private readonly meter: Meter;
  private readonly endsAt: number;

  constructor(
    private readonly policy: AddressPolicy,
    private readonly transport: Transport,
    private readonly request: FetchRequest,
    private readonly timeoutMs: number,
    owner: Owner,
  ) {
    this.url = request.url;
    this.endsAt = performance.now() + timeoutMs;
    this.meter = new Meter(owner, (what) => {
      if (!this.failure)
        this.connection?.abort((this.failure = tooLarge(this.url, request.step, what)));
    });
  }

  async run<T>(read: (response: FetchResponse) => Promise<T>): Promise<T> {
    const deadline = setTimeout(() => {
      this.failure ??= timedOut(this.url, this.request.step, this.timeoutMs);
      // In turn, because a flood that began together also runs out of time together.
      this.turn().catch(() => this.connection?.abort(this.failure));
    }, this.timeoutMs);
    try {
      const result = await read(await this.followRedirects());
      await this.connection?.finish();
      return result;
    } finally {
      clearTimeout(deadline);
      this.connection?.abort();
    }
  }

  private async followRedirects(): Promise<FetchResponse> {
    const { request } = this;
    const { step } = request;
    const redirects: Hop[] = [];
    for (;;) {
      const [connection, head] = await this.ask(redirects.length === 0 && !!request.httpFallback);
      const { url } = this;
      const hop = { url, status: head.statusCode ?? 0, headers: head.headers };
      if (carriesSecret(request) || !REDIRECT_STATUSES.has(hop.status)) {
        const read = this.readerOf(connection);
        return { ...hop, step, rawHeaders: head.rawHeaders, redirects, read };
      }
      request.onRedirect?.(hop);
      if (redirects.push(hop) > MAX_REDIRECTS) {
        throw tooManyRedirects(request.url, step, MAX_REDIRECTS);
      }
      this.url = redirectTarget(hop, step);
      if (request.endpoint && url.protocol === 'https:' && this.url.protocol === 'http:') {
        throw insecureEndpoint(this.url, step);
      }
      await connection.finish();
    }
  }

  /** Sends the request of one hop, and waits for the headers of its answer. */
  private async ask(
    mayFallBack: boolean,
    newSocket = !!this.request.once,
  ): Promise<[Connection, IncomingMessage]> {
    const { url, request } = this;
    await this.turn();
    if (request.endpoint) this.policy.checkEndpoint(url, request.step);
    else this.policy.checkLiteral(url, request.step);

    // A little past the deadline, so that it is the deadline which names the failure.
    const msLeft = (): number => Math.min(this.endsAt - performance.now() + 50, 2 ** 31 - 1);
    const patienceMs = mayFallBack ? Math.min(HTTPS_PATIENCE_MS, this.timeoutMs / 3) : undefined;
    let connection: Connection | undefined;
    try {
      const stream = this.transport.send(url, request, newSocket);
      connection = this.connection = new Connection(stream, this.meter, msLeft, patienceMs);
      return [connection, await connection.head];
    } catch (error) {
      connection?.abort();
      if (connection?.wentStale(error)) return this.ask(mayFallBack, true);
      if (mayFallBack && connection?.foundNoHttps(error)) {
        this.url = new URL(url.href.replace(/^https:/, 'http:'));
        return this.ask(false);
      }
      throw fetchFailure(this.failure ?? error, url, request.step);
    }
  }

  /** All parsing is driven by this, so it hands out one short piece in each turn. */
  private readerOf(connection: Connection): FetchResponse['read'] {
    let rest: Buffer | undefined;
    return async () => {
      try {
        const chunk = rest ?? (await connection.read());
        rest = chunk && chunk.length > PIECE_BYTES ? chunk.subarray(PIECE_BYTES) : undefined;
        await this.turn();
        return rest ? chunk?.subarray(0, PIECE_BYTES) : chunk;
      } catch (error) {
        throw fetchFailure(this.failure ?? error, this.url, this.request.step);
      }
    };
  }

  /** Waits until this fetch may use the event loop. */
  private async turn(): Promise<void> {
    await pacer.turn(this.meter);
    if (this.failure) throw this.failure;
  }
}

function carriesSecret({ form, json, body, bearer, basic }: FetchRequest): boolean {
  return Boolean(form || json || body || bearer || basic);
}

function redirectTarget({ url, status, headers }: Hop, step: string): URL {
  const tooLong = (): Error => tooLarge(url, step, 'a redirect to an address of over 8 KB');
  if ((headers.location?.length ?? 0) > MAX_LOCATION_LENGTH) throw tooLong();
  const location = headerText(headers.location ?? '');
  const target = location && parseUrl(location, url.href);
  if (!target || !/^https?:$/.test(target.protocol)) throw badRedirect(url, step, status);
  target.username = target.password = target.hash = '';
  if (target.href.length <= MAX_LOCATION_LENGTH) return target;
  throw tooLong();
}

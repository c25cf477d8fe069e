import type { IncomingMessage } from 'node:http';
import { tooLarge } from '../errors/index.js';
import { pacer, PIECE_BYTES, realTime, type Owner } from '../fairness/index.js';
import { headerText, parseUrl } from '../url/index.js';
import { insecureEndpoint, type AddressPolicy } from './address/address-policy.js';
import { badRedirect, fetchFailure, timedOut, tooManyRedirects, type Scene } from './failures.js';
import type { FetchRequest, FetchResponse, Hop } from './message.js';
import type { Dialer } from './transport/dialer.js';
import { Exchange } from './transport/exchange.js';
import { Meter } from './transport/meter.js';

const MAX_REDIRECTS = 10;
/** What web servers take. Each of a page's links is resolved against its URL, which must stay cheap. */
const MAX_LOCATION_LENGTH = 8192;
const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);
const HTTPS_PATIENCE_MS = 3000;

/** What the fetches of one network have in common. */
export interface Outside {
  policy: AddressPolicy;
  dialer: Dialer;
  userAgent: string;
  timeoutMs: number;
}

/**
 * One fetch, from its first request to the last byte that is read of it.
 *
 * Each hop is an `Exchange`, which got sends. Its `RequestAgent` takes a connection from the `Pool`,
 * or has the `Dialer` check the address and open one. The answer comes up through the connection's
 * `Valve`, then TLS, then Node's HTTP parser and a decoder, to `read`. The `Meter` counts it on the
 * way, and the pacer is asked twice: in the valve, before Node parses, and here, before we do.
 */
export class Fetch {
  /** The hop that the fetch has reached. */
  private url: URL;
  private readonly redirects: Hop[] = [];
  private exchange: Exchange | undefined;
  private needsNewConnection = false;
  private hasSpareTry = true;
  /** From https to http. Only until the site has shown that it has https. */
  private mayFallBack: boolean;
  /** Set when the deadline or the meter has ended the fetch. */
  private failure: Error | undefined;
  private readonly meter: Meter;
  private readonly timeoutMs: number;
  private readonly startedAt = realTime.now();

  constructor(
    private readonly outside: Outside,
    private readonly request: FetchRequest,
    owner: Owner,
  ) {
    this.url = request.url;
    this.mayFallBack = request.httpFallback ?? false;
    this.timeoutMs = request.timeoutMs ?? outside.timeoutMs;
    this.meter = new Meter(owner, (what) => {
      if (this.failure) return;
      this.failure = tooLarge(this.url, request.step, what);
      this.exchange?.abort(this.failure);
    });
  }

  async run<T>(read: (response: FetchResponse) => Promise<T>): Promise<T> {
    const deadline = setTimeout(() => {
      this.failure ??= timedOut(this.scene, this.timeoutMs);
      // In turn, because a flood that began together also runs out of time together.
      this.turn().catch(() => this.exchange?.abort(this.failure));
    }, this.timeoutMs);
    try {
      for (;;) {
        try {
          const result = await read(await this.followRedirects());
          await this.exchange?.finish();
          return result;
        } catch (error) {
          this.exchange?.abort();
          if (!this.planAnotherTry()) throw error;
        }
      }
    } finally {
      clearTimeout(deadline);
    }
  }

  private async followRedirects(): Promise<FetchResponse> {
    const { request, redirects } = this;
    const { step } = request;
    for (;;) {
      const { url } = this;
      const [exchange, { statusCode: status = 0, headers, rawHeaders }] = await this.ask();
      this.mayFallBack = false;
      if (carriesSecret(request) || !REDIRECT_STATUSES.has(status)) {
        return { url, status, headers, step, rawHeaders, redirects, read: this.readerOf(exchange) };
      }
      const hop = { url, status, headers };
      request.onRedirect?.(hop);
      if (redirects.push(hop) > MAX_REDIRECTS) {
        throw tooManyRedirects(request.url, step, MAX_REDIRECTS);
      }
      const target = redirectTarget(hop, step);
      if (request.endpoint && url.protocol === 'https:' && target.protocol === 'http:') {
        throw insecureEndpoint(target, step);
      }
      this.url = target;
      await exchange.finish();
    }
  }

  /** Sends the request of one hop, and waits for the headers of its answer. */
  private async ask(): Promise<[Exchange, IncomingMessage]> {
    const { url, request, meter } = this;
    const { policy, dialer, userAgent, timeoutMs } = this.outside;
    this.exchange = undefined;
    await this.turn();
    if (request.endpoint) policy.checkEndpoint(url, request.step);
    else policy.checkLiteral(url, request.step);

    const connection = request.once ? 'alone' : this.needsNewConnection ? 'new' : 'any';
    const patienceMs = this.mayFallBack ? Math.min(HTTPS_PATIENCE_MS, timeoutMs / 3) : undefined;
    try {
      this.exchange = new Exchange(
        dialer,
        { url, meter, connection, patienceMs },
        request,
        userAgent,
      );
      return [this.exchange, await this.exchange.head];
    } catch (error) {
      throw this.failure ?? fetchFailure(error, this.scene);
    }
  }

  /** After a failure: whether the hop is asked for again, on a new connection or over http. */
  private planAnotherTry(): boolean {
    const { exchange } = this;
    if (!exchange || this.failure) return false;
    if (exchange.wasOpen) this.mayFallBack = false;
    // A code or a token that may have reached the server is spent, whether or not the server answered.
    const mayRepeat = !(this.request.once && exchange.wasOpen);
    if (mayRepeat && (exchange.wentStale || (exchange.wasCut && this.hasSpareTry))) {
      // A server may close an idle connection at any time, so that does not use up the spare try.
      this.hasSpareTry &&= exchange.wentStale;
      this.needsNewConnection = true;
      return true;
    }
    if (!this.mayFallBack || !exchange.foundNoHttps) return false;
    this.mayFallBack = false;
    this.url = new URL(this.url.href.replace(/^https:/, 'http:'));
    return true;
  }

  /** All parsing is driven by this, so it hands out one short piece in each turn. */
  private readerOf(exchange: Exchange): FetchResponse['read'] {
    // A little past the deadline, so that it is the deadline which names the failure.
    const msLeft = (): number =>
      Math.min(this.startedAt + this.timeoutMs - realTime.now() + 50, 2 ** 31 - 1);
    let rest: Buffer | undefined;
    return async () => {
      try {
        const chunk = rest ?? (await exchange.read(msLeft));
        rest = chunk && chunk.length > PIECE_BYTES ? chunk.subarray(PIECE_BYTES) : undefined;
        await this.turn();
        return rest ? chunk?.subarray(0, PIECE_BYTES) : chunk;
      } catch (error) {
        throw this.failure ?? fetchFailure(error, this.scene);
      }
    };
  }

  /** Waits until this fetch may use the event loop. */
  private async turn(): Promise<void> {
    await pacer.turn(this.meter);
    if (this.failure) throw this.failure;
  }

  private get scene(): Scene {
    const { url, request, outside, exchange } = this;
    const heardNothing = exchange?.heardNothing ?? false;
    return { url, step: request.step, proxy: outside.dialer.proxy?.origin, heardNothing };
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

import http, { type ClientRequest, type RequestOptions } from 'node:http';
import https from 'node:https';
import { Socket, type LookupFunction } from 'node:net';
import { Duplex } from 'node:stream';
import { urlToHttpOptions } from 'node:url';
import { fault } from '../address/fault.js';
import type { Dialer } from './dialer.js';
import type { Meter } from './meter.js';
import { otherProxySetting } from './proxy.js';
import type { Valve } from './valve.js';

/** The code of the error with which a request fails when another library has taken it over. */
export const TAKEN = 'EAGENTREPLACED';

/** Our own connections never call this. Another agent's do, and then get no address. */
const refuseLookup: LookupFunction = (_host, _options, done) =>
  void Promise.resolve().then(() => done(fault(TAKEN), []));

export interface Route {
  url: URL;
  meter: Meter;
  /** `'alone'` is a new connection that is closed afterwards. */
  connection: 'any' | 'new' | 'alone';
  /** How long a port may stay silent. */
  patienceMs?: number;
}

/**
 * The agent of one request, which gives it a checked connection.
 *
 * Requests go through `http.request`, so that mocks and monitors see them. Whatever wraps that
 * function may replace this agent. A mock does so to answer in the process, and calls
 * `createConnection` for what it lets through. Anything else would skip the address check, so the
 * request fails before it is written.
 */
export class RequestAgent extends http.Agent {
  readonly protocol: string;
  readonly defaultPort: number;
  /** Not set if a mock has answered. */
  valve: Valve | undefined;
  reused = false;

  constructor(
    private readonly dialer: Dialer,
    private readonly route: Route,
  ) {
    super({ keepAlive: route.connection !== 'alone' });
    this.protocol = route.url.protocol;
    this.defaultPort = this.protocol === 'https:' ? 443 : 80;
  }

  request(url: URL, { method, headers }: RequestOptions): ClientRequest {
    const options = {
      method,
      headers,
      agent: this,
      lookup: refuseLookup,
      // For the headers, and for the trailers.
      maxHeaderSize: 64 * 1024,
    };
    const request = hasGlobalAgent()
      ? new http.ClientRequest({ ...urlToHttpOptions(url), ...options })
      : (this.protocol === 'https:' ? https : http).request(url, options);
    if (hasGlobalAgent() && !this.dialer.proxy) warnOfUnusedProxy();
    if (this.protocol === 'http:') this.dialer.proxy?.forward(request, url);

    const check = (): void => {
      if (!this.valve && reachesNetwork(request.socket)) request.destroy(fault(TAKEN));
    };
    // Again at the answer, in case a mock has passed the request on to somebody else's agent.
    return request.once('socket', check).once('response', check);
  }

  /** Node's HTTP client calls this. */
  addRequest(request: ClientRequest): void {
    const { url, meter, connection } = this.route;
    if (connection === 'any') this.valve = this.dialer.pool.take(url.origin, meter);
    this.reused = request.reusedSocket = this.valve !== undefined;
    request.onSocket((this.valve?.top ?? this.createConnection()) as Socket);
  }

  override createConnection(): Duplex {
    const { url, meter, patienceMs } = this.route;
    this.valve = this.dialer.open(url, meter, patienceMs);
    return this.valve.top;
  }
}

/**
 * global-agent forces its own agent on every `http.request`, and may have its proxy connect before we
 * could object. It leaves `ClientRequest` alone. Its mark is a global agent that is no `Agent`.
 */
function hasGlobalAgent(): boolean {
  return !(http.globalAgent instanceof http.Agent);
}

let hasWarned = false;

function warnOfUnusedProxy(): void {
  const setting = !hasWarned && otherProxySetting();
  if (!setting) return;
  hasWarned = true;
  process.emitWarning(
    `nestjs-indieauth does not use ${setting}, because it checks each address itself. To use a proxy, set \`network.proxy\`.`,
  );
}

/** A mock's socket is no stream at all, or a `Socket` with no handle from the system behind it. */
function reachesNetwork(socket: unknown): boolean {
  return socket instanceof Socket
    ? Boolean(Reflect.get(socket, '_handle'))
    : socket instanceof Duplex;
}

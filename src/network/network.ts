import type { IncomingMessage } from 'node:http';
import got, { type Got, type Request as GotStream } from 'got';
import { tooLarge } from '../errors/index.js';
import { Shares, type Lane } from '../fairness/index.js';
import { headerText, parseUrl } from '../url/index.js';
import { AddressPolicy, insecureEndpoint } from './address/address-policy.js';
import { badRedirect, fetchFailure, tooManyRedirects } from './transport/failures.js';
import type { FetchRequest, FetchResponse, Hop } from './message.js';
import { checkNetworkOptions, type NetworkOptions } from './options.js';
import { createAgents, type Agents } from './transport/agents.js';
import type { Connection } from './transport/connection.js';
import { ACCEPT_ENCODING } from './transport/decoders.js';
import { Progress } from './transport/progress.js';

const MAX_REDIRECTS = 10;
const MAX_HEADER_BYTES = 64 * 1024;
/** What web servers take. Each of a page's links is resolved against its URL, which must stay cheap. */
const MAX_LOCATION_LENGTH = 8192;
const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);
const HTTPS_PATIENCE_MS = 3000;

/** The only door to the outside. */
export class Network {
  readonly policy: AddressPolicy;
  readonly timeoutMs: number;
  private readonly shares: Shares;
  private readonly pooled: Agents;
  private readonly singleUse: Agents;
  private readonly got: Got;

  constructor(options: NetworkOptions = {}, clientId?: string) {
    checkNetworkOptions(options);
    this.policy = new AddressPolicy(options.privateHosts, options.allowHttpEndpoints);
    this.timeoutMs = options.timeoutMs ?? 10_000;
    this.shares = new Shares(options.maxConcurrentFetches, this.timeoutMs);
    const agents = createAgents(this.policy, options.lookup);
    this.pooled = agents.pooled;
    this.singleUse = agents.singleUse;

    const about = clientId ? ` (+${clientId})` : '';
    this.got = got.extend({
      headers: {
        'user-agent': options.userAgent ?? `nestjs-indieauth${about}`,
        'accept-encoding': ACCEPT_ENCODING,
      },
      decompress: false,
      followRedirect: false,
      throwHttpErrors: false,
      retry: { limit: 0 },
      maxHeaderSize: MAX_HEADER_BYTES,
    });
  }

  /**
   * Runs work on behalf of a client, when it is that client's turn. It rejects with `overloaded`
   * only before the work begins: the work's own fetches are never turned away.
   */
  share<T>(lane: Lane, client: string, work: () => Promise<T>): Promise<T> {
    return this.shares.run(lane, client, work);
  }

  /** Fetches a URL and lets `read` take as much of the answer as it needs, within one deadline. */
  fetch<T>(request: FetchRequest, read: (response: FetchResponse) => Promise<T>): Promise<T> {
    return this.shares.fetch(request.step, request.urgent ?? false, async (owner) => {
      const progress = new Progress(request, owner, request.timeoutMs ?? this.timeoutMs);
      try {
        const result = await read(await this.follow(request, progress));
        await progress.connection?.finish();
        return result;
      } finally {
        progress.end();
      }
    });
  }

  /** Closes every socket. Idle ones never keep the process alive, so this is optional. */
  close(): void {
    for (const { http, https } of [this.pooled, this.singleUse]) {
      http.destroy();
      https.destroy();
    }
  }

  private async follow(request: FetchRequest, progress: Progress): Promise<FetchResponse> {
    const { step } = request;
    const redirects: Hop[] = [];
    for (;;) {
      const mayFallBack = redirects.length === 0 && request.httpFallback === true;
      const [connection, head] = await this.open(request, progress, mayFallBack);
      const { url } = progress;
      const hop = { url, status: head.statusCode ?? 0, headers: head.headers };
      if (carriesSecret(request) || !REDIRECT_STATUSES.has(hop.status)) {
        const read = progress.readerOf(connection);
        return { ...hop, step, rawHeaders: head.rawHeaders, redirects, read };
      }
      request.onRedirect?.(hop);
      if (redirects.push(hop) > MAX_REDIRECTS) {
        throw tooManyRedirects(request.url, step, MAX_REDIRECTS);
      }
      progress.url = redirectTarget(hop, step);
      if (request.endpoint && url.protocol === 'https:' && progress.url.protocol === 'http:') {
        throw insecureEndpoint(progress.url, step);
      }
      await connection.finish();
    }
  }

  /** Sends the request of one hop, and waits for its headers. */
  private async open(
    request: FetchRequest,
    progress: Progress,
    mayFallBack: boolean,
    agent = request.once ? this.singleUse : this.pooled,
  ): Promise<[Connection, IncomingMessage]> {
    const { url } = progress;
    await progress.turn();
    if (request.endpoint) this.policy.checkEndpoint(url, request.step);
    else this.policy.checkLiteral(url, request.step);

    let connection: Connection | undefined;
    try {
      const patienceMs = mayFallBack ? Math.min(HTTPS_PATIENCE_MS, this.timeoutMs / 3) : undefined;
      connection = progress.connect(this.send(request, url, agent), patienceMs);
      return [connection, await connection.head];
    } catch (error) {
      connection?.abort();
      if (connection?.wentStale(error)) {
        return this.open(request, progress, mayFallBack, this.singleUse);
      }
      if (mayFallBack && connection?.foundNoHttps(error)) {
        progress.url = new URL(url.href.replace(/^https:/, 'http:'));
        return this.open(request, progress, false);
      }
      throw fetchFailure(progress.failure ?? error, url, request.step);
    }
  }

  private send(request: FetchRequest, url: URL, agent: Agents): GotStream {
    const { accept, form, json, body } = request;
    const authorization = authorizationOf(request);
    return this.got.stream(url.href, {
      agent,
      headers: {
        accept,
        ...(authorization && { authorization }),
        ...(body && { 'content-type': body.type }),
      },
      ...(body && { method: 'POST', body: body.bytes }),
      ...(form && { method: 'POST', form }),
      ...(json && { method: 'POST', json }),
    });
  }
}

function carriesSecret({ form, json, body, bearer, basic }: FetchRequest): boolean {
  return Boolean(form || json || body || bearer || basic);
}

function authorizationOf({ bearer, basic }: FetchRequest): string | undefined {
  if (!basic) return bearer && `Bearer ${bearer}`;
  return `Basic ${Buffer.from(`${basic.username}:${basic.password}`).toString('base64')}`;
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

import { EventEmitter, once } from 'node:events';
import type { ClientRequest, IncomingHttpHeaders } from 'node:http';
import net, { type LookupFunction, type Socket } from 'node:net';
import { unescape } from 'node:querystring';
import tls from 'node:tls';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { codeOf } from '../../errors/index.js';
import { literalAddress } from '../address/public-address.js';

/** The proxy could not be reached, or it answered with this status in place of the site. */
export class ProxyFault extends Error {
  constructor(readonly outcome: { code: string } | { status: number }) {
    super('The proxy failed');
  }

  /** Whether the proxy tried, and says that the site cannot be reached. */
  get blamesSite(): boolean {
    return 'status' in this.outcome && [502, 503, 504].includes(this.outcome.status);
  }
}

export function isProxyUrl(value: unknown): boolean {
  if (typeof value !== 'string' || !/^https?:\/\/[^\s?#]+$/i.test(value)) return false;
  return URL.canParse(value) && new URL(value).pathname === '/';
}

/** The app's `network.proxy`. An https site is reached by a tunnel, and an http one is asked for by its URL. */
export class HttpProxy {
  /** Without the credentials, so that neither our messages nor the agent's debug log can hold them. */
  readonly origin: string;
  readonly hostname: string;
  /** Not a property, so that logging this object does not show it. */
  readonly #headers: Record<string, string> = {};

  constructor(url: string) {
    const { origin, hostname, username, password } = new URL(url);
    this.origin = origin;
    this.hostname = hostname;
    if (!username && !password) return;
    const credentials = Buffer.from(`${unescape(username)}:${unescape(password)}`);
    this.#headers['Proxy-Authorization'] = `Basic ${credentials.toString('base64')}`;
  }

  /** Gives a socket on which TLS can begin with an https site, or an http request can be sent. */
  async connect(site: URL, lookup: LookupFunction, signal: AbortSignal): Promise<Socket> {
    const options = { lookup, signal, noDelay: true, keepAlive: true };
    const agent = new HttpsProxyAgent(this.origin, { ...options, headers: this.#headers });
    try {
      return await (site.protocol === 'https:' ? tunnel(agent, site) : connectPlainly(agent));
    } catch (error) {
      if (error instanceof ProxyFault) throw error;
      throw new ProxyFault({ code: codeOf(error) ?? 'an answer that is not HTTP' });
    }
  }

  /** Makes a request for an http site one for the proxy. Most proxies allow no tunnel to port 80. */
  forward(request: ClientRequest, site: URL): void {
    request.path = site.origin + request.path;
    for (const [name, value] of Object.entries(this.#headers)) request.setHeader(name, value);
  }
}

/** Tells the proxy's own answer to a forwarded request from the site's, where the proxy marks it. */
export function faultIn(status: number, headers: IncomingHttpHeaders): ProxyFault | undefined {
  // The second is RFC 9209.
  const marked = headers['x-squid-error'] || /;\s*error=/.test(String(headers['proxy-status']));
  return status === 407 || (status >= 400 && marked) ? new ProxyFault({ status }) : undefined;
}

async function tunnel(agent: HttpsProxyAgent<string>, site: URL): Promise<Socket> {
  let status = 0;
  // The agent wants a request only to emit events on. We start TLS ourselves, over a valve.
  const events = new EventEmitter().once('proxyConnect', (answer: { statusCode: number }) => {
    status = answer.statusCode;
  });
  const socket = await agent.connect(events as ClientRequest, {
    host: literalAddress(site.hostname) ?? site.hostname,
    port: Number(site.port || 443),
    secureEndpoint: false,
  });
  if (status === 200) return socket;
  throw status >= 100 ? new ProxyFault({ status }) : new Error('Not HTTP');
}

async function connectPlainly({ proxy, connectOpts }: HttpsProxyAgent<string>): Promise<Socket> {
  const secure = proxy.protocol === 'https:';
  const servername = literalAddress(proxy.hostname) ? undefined : proxy.hostname;
  const socket = secure ? tls.connect({ ...connectOpts, servername }) : net.connect(connectOpts);
  await once(socket, secure ? 'secureConnect' : 'connect');
  return socket;
}

/** The name of a proxy setting that the process has for others. Its value may hold a password. */
export function otherProxySetting(): string | undefined {
  const ofGlobalAgent = Reflect.get(globalThis, 'GLOBAL_AGENT') as NodeJS.ProcessEnv | undefined;
  if (ofGlobalAgent?.HTTP_PROXY || ofGlobalAgent?.HTTPS_PROXY) return "global-agent's proxy";
  return ['HTTPS_PROXY', 'https_proxy', 'HTTP_PROXY', 'http_proxy'].find(
    (name) => process.env[name],
  );
}

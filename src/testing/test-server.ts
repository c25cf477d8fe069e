import { endpointAt, route, serve } from './endpoints/router.js';
import { listenOnLoopback, type Listener } from './http/sockets.js';
import { readClient, readConsent, readOptions } from './options.js';
import { signIn } from './sign-in.js';
import { Site } from './state/site.js';
import { issueAccessToken } from './state/tokens.js';
import type { TestServer, TestServerOptions } from './types.js';

/** Starts an IndieAuth server on loopback, for tests and demos. It asks nobody for a password. */
export async function startTestServer(options: TestServerOptions = {}): Promise<TestServer> {
  const settings = readOptions(options);
  const { hostname, preset } = settings;
  const listeners: Listener[] = [];
  let site: Site | undefined;

  async function open(port: number): Promise<string> {
    let origin = '';
    const listener = await listenOnLoopback(
      // A fixed port can get a request before the other origins are known.
      (req, res) => void (site ? serve(site, origin, req, res) : res.writeHead(503).end()),
      hostname,
      port,
    );
    listeners.push(listener);
    origin = new URL(`http://${hostname}:${listener.port}`).origin;
    return origin;
  }

  async function close(): Promise<void> {
    await Promise.all(listeners.map((listener) => listener.close()));
  }

  try {
    const origin = await open(settings.port);
    const otherOrigins = new Map<string, string>();
    for (const label of new Set(Object.values(preset.hosts ?? {}))) {
      otherOrigins.set(label, await open(0));
    }
    site = new Site(settings, origin, otherOrigins);
    return controls(site, hostname, close);
  } catch (error) {
    await close();
    throw error;
  }
}

function controls(site: Site, hostname: string, close: () => Promise<void>): TestServer {
  return {
    url: site.url,
    network: { privateHosts: [hostname] },
    fallback: { url: site.fallback.url },
    introspectionBasic: { ...site.introspectionBasic },
    endpoints: { ...site.endpoints },
    requests: site.requests,
    posts: site.posts,
    uploads: site.uploads,
    get consent() {
      return site.consent;
    },
    set consent(consent) {
      site.consent = readConsent(consent);
    },
    get grantableScopes() {
      return site.grantableScopes;
    },
    set grantableScopes(scopes) {
      site.grantableScopes = scopes;
    },
    addPerson: (name, profile) => site.people.add(name, profile),
    addPersonWithoutServer: (name, profile) => site.people.add(name, profile, false),
    registerClient: (clientId) => void site.fallback.clientIds.add(readClient(clientId)),
    authorize: (url) => playPerson(site, url),
    signIn: (app, { me }, { startPath = '/indieauth/start' } = {}) =>
      signIn(app, { me, startPath, authorize: (url, origin) => playPerson(site, url, origin) }),
    issueToken: ({ me }, scope) =>
      issueAccessToken(site, { me, clientId: site.url, scope: [...scope] }),
    close,
  };
}

/** Runs in process, so it works for a `hostname` that only the client's `lookup` can resolve. */
async function playPerson(site: Site, address: string | URL, appOrigin?: string): Promise<URL> {
  const url = new URL(address);
  const atFallback = url.origin + url.pathname === `${site.fallback.url}authorize`;
  if (!atFallback && endpointAt(site, url) !== 'authorization') {
    throw new Error(
      `Expected this server's authorization endpoint, ${site.endpoints.authorization}, ` +
        `but was sent to ${url.origin}${url.pathname}.`,
    );
  }
  const params = Object.fromEntries(url.searchParams);
  const request = { method: 'GET', url, headers: {}, body: '', params, played: { appOrigin } };
  const { status, headers, problem } = await route(site, request);
  if (!problem && typeof headers.location === 'string') return new URL(headers.location);
  const speaker = atFallback ? 'fallback service' : 'authorization endpoint';
  throw new Error(`The ${speaker} answered ${status}: ${problem}`);
}

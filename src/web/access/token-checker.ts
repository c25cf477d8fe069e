import {
  isToken,
  RefusedCredential,
  statusText,
  verifyToken,
  type Network,
  type TokenInfo,
  type TokenVerifier,
} from '../../client/index.js';
import { IndieAuthError, invalidConfig, isRecord, oneLine } from '../../errors/index.js';
import { newSecret } from '../../store/index.js';
import { fieldOf, isForm, type HttpRequest } from '../http/request.js';
import { clientKey } from '../limits/index.js';
import type { IndieAuthModuleOptions, ResourceServerOptions } from '../settings/options.js';
import { permitsFor, type Permits } from './allow.js';
import { isSessionToken } from './bearer.js';
import type { RequestState } from './request-state.js';
import { checkResourceServer } from './resource-server.js';

const STEP = 'Checking the token';
const MULTIPART = /^multipart\/form-data\s*;/i;

/** Checks a request's Bearer token at the one server that the app configured. */
export class TokenChecker {
  private readonly setUp: { server: ResourceServerOptions; permits: Permits } | undefined;
  private readonly rateLimit: IndieAuthModuleOptions['rateLimit'];
  /** Unknown until a token has been called active under the app's own credential. */
  private describesCaller: boolean | undefined;

  constructor(
    { resourceServer: server, rateLimit }: IndieAuthModuleOptions,
    private readonly network: Network,
  ) {
    this.rateLimit = rateLimit;
    if (server === undefined) return;
    checkResourceServer(server, network.policy);
    const me = typeof server.me === 'string' ? [server.me] : server.me;
    this.setUp = { server, permits: permitsFor('resourceServer.me', me, network.policy) };
  }

  /** `state` is the request's, or on a socket the message's. */
  async check(
    request: HttpRequest | undefined,
    state: RequestState,
    scopes: readonly string[],
  ): Promise<TokenInfo> {
    if (!this.setUp) throw invalidConfig('resourceServer', 'set it to use @RequireToken().');
    const { server, permits } = this.setUp;
    if (!request) throw noToken();
    const token = bearerOf(request);
    // It would sign in whoever runs the server that we ask.
    if (isSessionToken(token)) throw notActive(', since it is the token of a session');
    const info = await (state.verified ??= this.verify(request, server, token));
    if (!info) throw notActive();
    if (!(await permits(info.me))) {
      throw new IndieAuthError(
        'not_allowed',
        `${STEP}: it belongs to ${oneLine(info.me)}`,
        'This token is for another site. Sign in to your app with the site that you want to use.',
      );
    }
    const missing = scopes.filter((scope) => !info.scope.includes(scope)).join(' ');
    if (!missing) return info;
    throw new IndieAuthError(
      'insufficient_scope',
      `${STEP}: it lacks the scope ${missing}`,
      `Sign in to your app again, and grant it: ${missing}.`,
    );
  }

  private async verify(
    request: HttpRequest,
    server: ResourceServerOptions,
    token: string,
  ): Promise<TokenInfo | undefined> {
    let refusal: number | undefined;
    const info = await this.network.share('token-check', clientKey(request, this.rateLimit), () =>
      this.ask(server, token, (status) => (refusal = status)),
    );
    if (refusal) throw notActive(`, since the server answered ${statusText(refusal)}`);
    return info;
  }

  /**
   * Some servers describe the Bearer token of the request, whichever token it asks about. Every
   * made-up token would then pass as the app's own, so there each must bear itself.
   */
  private async ask(
    server: ResourceServerOptions,
    token: string,
    onRefusal: (status: number) => void,
  ): Promise<TokenInfo | undefined> {
    const askWith = (verifier: TokenVerifier) =>
      verifyToken(this.network, verifier, token, onRefusal);
    if (!this.describesCaller) {
      const info = await askWith(server);
      if (!info || !server.introspectionToken || this.describesCaller === false) return info;
      const found = (await this.probe(server)) ?? (await this.probe(server));
      // Errors may be the server's way to say no, or an outage, which this would then meet too.
      if (found === undefined && !this.describesCaller) return askWith(server);
      this.describesCaller ||= found;
      if (!this.describesCaller) return info;
    }
    return askWith({ ...server, introspectionToken: undefined });
  }

  /** Whether the server calls a made-up token active. Nothing, if it answers with an error. */
  private async probe(server: ResourceServerOptions): Promise<boolean | undefined> {
    let refused = false;
    try {
      const info = await verifyToken(this.network, server, newSecret(), () => (refused = true));
      return refused ? undefined : info !== undefined;
    } catch (error) {
      // The credential has only just been accepted.
      if (error instanceof RefusedCredential) return undefined;
      throw error;
    }
  }
}

/** RFC 6750 sections 2.1 and 2.2. Micropub requires both; a token in a URL would end up in logs. */
function bearerOf(request: HttpRequest): string {
  const { authorization = '' } = request.headers;
  const scheme = /^bearer(?: +|$)/i.exec(authorization)?.[0];
  const inBody = tokenInBody(request);
  if (!scheme && inBody === undefined) throw noToken();
  const token = scheme ? authorization.slice(scheme.length) : inBody;
  if (isToken(token) && !(scheme && inBody !== undefined)) return token;
  throw new IndieAuthError(
    'invalid_request',
    `${STEP}: it is malformed, or was sent more than once`,
    'Send one access token, in the Authorization header or in the form but not in both.',
  );
}

function tokenInBody(request: HttpRequest): unknown {
  if (request.method === 'GET') return undefined;
  const field = fieldOf(request, 'access_token');
  if (isForm(request)) return field;
  if (!MULTIPART.test(request.headers['content-type'] ?? '')) return undefined;
  // With `attachFieldsToBody: true`, @fastify/multipart wraps each value.
  return isRecord(field) && field.type === 'field' ? field.value : field;
}

function noToken(): IndieAuthError {
  return new IndieAuthError(
    'not_signed_in',
    `${STEP}: the request has none`,
    'Send an access token as `Authorization: Bearer …`.',
  );
}

function notActive(reason = ''): IndieAuthError {
  return new IndieAuthError(
    'invalid_token',
    `${STEP}: it is not active${reason}`,
    'The token has expired or was revoked. Sign in to your app again.',
  );
}

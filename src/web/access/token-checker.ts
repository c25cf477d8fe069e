import { isToken, verifyToken, type Network, type TokenInfo } from '../../client/index.js';
import { configuredUrl, IndieAuthError, invalidConfig, oneLine } from '../../errors/index.js';
import type { IndieAuthModuleOptions, ResourceServerOptions } from '../app/options.js';
import { fieldOf, isForm, type HttpRequest } from '../http/request.js';
import { permitsFor, type Permits } from './allow.js';
import { stateOf } from './request-state.js';

const STEP = 'Checking the token';

/** Checks a request's Bearer token at the one server that the app configured. */
export class TokenChecker {
  private readonly setUp: { server: ResourceServerOptions; permits: Permits } | undefined;

  constructor(
    { resourceServer: server }: IndieAuthModuleOptions,
    private readonly network: Network,
  ) {
    if (!server) return;
    const name =
      server.introspectionEndpoint === undefined ? 'tokenEndpoint' : 'introspectionEndpoint';
    const option = `resourceServer.${name}`;
    const url = configuredUrl(option, server[name], 'https://auth.example/introspect');
    try {
      network.policy.checkEndpoint(url, STEP);
    } catch {
      throw invalidConfig(option, 'use a public https URL, or list its host in `privateHosts`.');
    }
    const me = typeof server.me === 'string' ? [server.me] : server.me;
    this.setUp = { server, permits: permitsFor('resourceServer.me', me, network.policy) };
  }

  async check(request: HttpRequest | undefined, scopes: readonly string[]): Promise<TokenInfo> {
    if (!this.setUp) throw invalidConfig('resourceServer', 'set it to use @RequireToken().');
    const { server, permits } = this.setUp;
    const token = bearerOf(request);
    // The request that opened a WebSocket lives as long as it does, and so is asked about anew.
    const state = request && !request.headers.upgrade ? stateOf(request) : {};
    const info = await (state.verified ??= verifyToken(this.network, server, token));
    if (!info) {
      throw new IndieAuthError(
        'invalid_token',
        `${STEP}: it is not active`,
        'The token has expired or was revoked. Sign in to your app again.',
      );
    }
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
}

/** RFC 6750 sections 2.1 and 2.2. Micropub requires both; a token in a URL would end up in logs. */
function bearerOf(request: HttpRequest | undefined): string {
  const inHeader = /^bearer(?: +(.*)|$)/i.exec(request?.headers.authorization ?? '');
  const inBody =
    request && isForm(request) && request.method !== 'GET'
      ? fieldOf(request, 'access_token')
      : undefined;
  if (!inHeader && inBody === undefined) {
    throw new IndieAuthError(
      'not_signed_in',
      `${STEP}: the request has none`,
      'Send an access token as `Authorization: Bearer …`.',
    );
  }
  const token = inHeader ? inHeader[1] : inBody;
  if (isToken(token) && !(inHeader && inBody !== undefined)) return token;
  throw new IndieAuthError(
    'invalid_request',
    `${STEP}: it is malformed, or was sent more than once`,
    'Send one access token, in the Authorization header or in the form but not in both.',
  );
}

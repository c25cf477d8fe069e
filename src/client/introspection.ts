import { IndieAuthError, invalidConfig } from '../errors/index.js';
import type { Network } from '../network/index.js';
import { ask, describeRefusal } from './answer.js';
import { readScope } from './scope.js';
import { isToken, readSeconds } from './tokens.js';
import { canonicalMe, webUrl } from './urls.js';

/** The server that vouches for tokens. Give one of the two endpoints. */
export interface TokenVerifier {
  /** Asked with a POST (spec 6.1). */
  introspectionEndpoint?: string;
  /** This app's own Bearer token for that endpoint. Default: the token that is being checked. */
  introspectionToken?: string;
  /** For older servers: asked with a GET that bears the token. */
  tokenEndpoint?: string;
}

/** What a server said about an active token. */
export interface TokenInfo {
  me: string;
  scope: string[];
  clientId?: string;
  /** Milliseconds since the epoch. */
  expiresAt?: number;
}

/** Gives nothing for a token that is not active, and throws when the server could not say. */
export async function verifyToken(
  network: Network,
  verifier: TokenVerifier,
  token: string,
): Promise<TokenInfo | undefined> {
  const { introspectionEndpoint } = verifier;
  const endpoint = introspectionEndpoint || verifier.tokenEndpoint;
  if (!endpoint || !URL.canParse(endpoint)) {
    throw invalidConfig('introspectionEndpoint', 'give its URL, or that of a `tokenEndpoint`.');
  }
  if (!isToken(token)) return;
  // The older GET describes whichever token it bears, so it must never bear the app's own.
  const introspectionToken = (introspectionEndpoint && verifier.introspectionToken) || undefined;
  const answer = await ask(network, endpoint, {
    step: 'Verifying the token',
    bearer: introspectionToken ?? token,
    ...(introspectionEndpoint && { form: { token } }),
  });
  // With a credential of the app's own, a refusal is about that credential and not the token.
  const refused = [400, 401, 403].includes(answer.status) || Boolean(answer.fields?.error);
  if (refused && answer.status < 429 && !introspectionToken) return;
  if (!answer.ok || !answer.fields) {
    throw new IndieAuthError(
      'exchange_failed',
      describeRefusal(answer, [token, introspectionToken]),
      'The token could not be checked just now. Try again later.',
    );
  }

  // The older answer has no `active`: there, a 200 with a `me` is the yes.
  const { active = !introspectionEndpoint, me: claimed, scope, client_id, exp } = answer.fields;
  if (active !== true && active !== 'true') return;
  const me = canonicalMe(claimed, network.policy);
  const expiresAt = (readSeconds(exp) ?? 0) * 1000;
  if (!me || (expiresAt && expiresAt <= Date.now())) return;
  const clientId = webUrl(client_id)?.href;
  return {
    me,
    scope: readScope(scope) ?? [],
    ...(clientId && { clientId }),
    ...(expiresAt && { expiresAt }),
  };
}

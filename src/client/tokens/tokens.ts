import { codeOf, IndieAuthError, oneLine } from '../../errors/index.js';
import type { Network } from '../../network/index.js';
import { readProfile, type Profile } from '../../page/index.js';
import {
  ask,
  describeRefusal,
  describeStatus,
  errorOf,
  notJson,
  type Answer,
} from '../values/answer.js';
import { readScope } from '../values/scope.js';
import { canonicalMe } from '../values/urls.js';
import { cannotRevoke, refusesToRefresh, saysGrantIsDead } from './refusals.js';

export interface IssuedToken {
  accessToken: string;
  refreshToken?: string;
  /** Milliseconds since the epoch. Missing when the server did not say. */
  expiresAt?: number;
  /** What was granted, which may be less than what was asked for. */
  scope: string[];
}

/** Plain JSON: the tokens, whose they are, and where they are renewed and ended. */
export interface Tokens extends IssuedToken {
  me: string;
  clientId: string;
  tokenEndpoint: string;
  revocationEndpoint?: string;
  userinfoEndpoint?: string;
}

/** Apps put tokens in headers, so nothing but visible ASCII is one. */
const TOKEN = /^[!-~]{1,8192}$/;
const MAX_LIFETIME_SECONDS = 100 * 365 * 24 * 3600;
const MIN_REFRESH_DEADLINE_MS = 5000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** A `sign_in_required` that no later try can change, so the tokens need not be kept. */
export class DeadGrant extends IndieAuthError {
  constructor(message: string) {
    super('sign_in_required', message, signInRequired(message).hint);
  }
}

export function isToken(value: unknown): value is string {
  return typeof value === 'string' && TOKEN.test(value);
}

/** Reads an access token response (spec 5.3.3). */
export function readIssuedToken(answer: Answer, asked: readonly string[]): IssuedToken {
  const { access_token, token_type, refresh_token, expires_in, scope } = answer.fields ?? {};
  const isBearer = !token_type || (typeof token_type === 'string' && /^bearer$/i.test(token_type));
  if (!isToken(access_token) || !isBearer) {
    throw new IndieAuthError(
      'invalid_response',
      `${describeStatus(answer)} with no usable Bearer token`,
      'Your IndieAuth server gave this app no access token. Try again, and approve the permissions that it asks for.',
    );
  }
  const seconds = readSeconds(expires_in);
  return {
    accessToken: access_token,
    ...(isToken(refresh_token) && { refreshToken: refresh_token }),
    // WordPress says 0 for a token that never expires.
    ...(seconds && { expiresAt: Date.now() + Math.min(seconds, MAX_LIFETIME_SECONDS) * 1000 }),
    scope: readScope(scope) ?? [...asked],
  };
}

/** Reads whole seconds, which form-encoded answers and the spec's own examples give as text. */
export function readSeconds(value: unknown): number | undefined {
  const seconds = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  return typeof seconds === 'number' && seconds >= 0 ? Math.ceil(seconds) : undefined;
}

/** Longer than other deadlines: a slow server has retired the old token, and its answer is all there is. */
export function refreshDeadlineMs({ timeoutMs }: Network): number {
  return Math.min(Math.max(3 * timeoutMs, MIN_REFRESH_DEADLINE_MS), MAX_TIMER_MS);
}

/** Spec 5.5. No `scope` is sent, which asks for the same scopes again. */
export async function refresh(network: Network, tokens: Tokens): Promise<Tokens> {
  const step = 'Refreshing the token';
  const { expiresAt: _expiresAt, ...kept } = tokens;
  if (!tokens.refreshToken) {
    throw new DeadGrant(`${step}: ${oneLine(tokens.tokenEndpoint)} gave no refresh token`);
  }
  const answer = await ask(network, tokens.tokenEndpoint, {
    step,
    once: true,
    timeoutMs: refreshDeadlineMs(network),
    form: {
      grant_type: 'refresh_token',
      refresh_token: tokens.refreshToken,
      client_id: tokens.clientId,
    },
  });
  if (!answer.ok) {
    if (saysGrantIsDead(answer)) throw new DeadGrant(describeRefusal(answer, secretsOf(tokens)));
    if (refusesToRefresh(answer)) throw signInRequired(describeRefusal(answer, secretsOf(tokens)));
    throw serverFailed(answer, tokens);
  }
  const me = answer.fields?.me || tokens.me;
  if (canonicalMe(me, network.policy) !== tokens.me) {
    throw new IndieAuthError(
      'invalid_response',
      `${describeStatus(answer)} with a token that is not for ${oneLine(tokens.me)}`,
      'Your IndieAuth server renewed the access for a different site. Sign in again.',
    );
  }
  const issued = readIssuedToken(answer, tokens.scope);
  return { ...kept, ...issued, scope: issued.scope.filter((name) => tokens.scope.includes(name)) };
}

/** Spec 9. */
export async function userinfo(network: Network, tokens: Tokens): Promise<Profile> {
  const step = 'Fetching the user information';
  if (!tokens.userinfoEndpoint) {
    throw new IndieAuthError(
      'not_supported',
      `${step}: the server of ${oneLine(tokens.me)} has no userinfo endpoint`,
      'Your IndieAuth server only shares your profile when you sign in. Sign in again to update it.',
    );
  }
  const answer = await ask(network, tokens.userinfoEndpoint, { step, bearer: tokens.accessToken });
  const lacksScope = errorOf(answer) === 'insufficient_scope';
  if (lacksScope || answer.status === 401 || errorOf(answer) === 'invalid_token') {
    throw new IndieAuthError(
      lacksScope ? 'insufficient_scope' : 'invalid_token',
      describeRefusal(answer, secretsOf(tokens)),
      'Your IndieAuth server no longer lets this app read your profile. Sign in again.',
    );
  }
  if (!answer.ok) throw serverFailed(answer, tokens);
  if (answer.fields) return readProfile(answer.fields);
  throw new IndieAuthError(
    'invalid_response',
    `${describeStatus(answer)} with ${notJson(answer)}`,
    `Your IndieAuth server's userinfo endpoint must answer with JSON. ${answer.flaw?.advice ?? 'Look at its log.'}`,
  );
}

/** Spec 7. Both tokens are tried even if one fails, since few servers end one with the other. */
export async function revoke(network: Network, tokens: Tokens): Promise<void> {
  const end = async (token: string, type: string): Promise<void> => {
    const answer = await ask(network, tokens.revocationEndpoint ?? tokens.tokenEndpoint, {
      step: 'Revoking the token',
      form: tokens.revocationEndpoint
        ? { token, token_type_hint: type, client_id: tokens.clientId }
        : { action: 'revoke', token },
    });
    if (answer.ok) return;
    if (cannotRevoke(answer)) throw notRevoked(describeRefusal(answer, secretsOf(tokens)));
    throw serverFailed(answer, tokens);
  };
  const outcomes = await Promise.allSettled([
    tokens.refreshToken ? end(tokens.refreshToken, 'refresh_token') : Promise.resolve(),
    end(tokens.accessToken, 'access_token'),
  ]);
  const failures = outcomes.flatMap((outcome): unknown[] =>
    outcome.status === 'rejected' ? [outcome.reason] : [],
  );
  // An outage comes first, since another try may yet end that token.
  if (failures.length > 0) {
    throw failures.find((failure) => codeOf(failure) !== 'not_supported') ?? failures[0];
  }
}

export function notRevoked(message: string): IndieAuthError {
  return new IndieAuthError(
    'not_supported',
    message,
    "Your IndieAuth server would not end this app's access. Remove the app in its settings.",
  );
}

export function signInRequired(message: string): IndieAuthError {
  return new IndieAuthError(
    'sign_in_required',
    message,
    'This app has no access to your site any more. Sign in again to give it access.',
  );
}

function serverFailed(answer: Answer, tokens: Tokens): IndieAuthError {
  return new IndieAuthError(
    'exchange_failed',
    describeRefusal(answer, secretsOf(tokens)),
    `Your IndieAuth server at ${oneLine(answer.url.host)} is not working just now. Try again later.`,
  );
}

function secretsOf(tokens: Tokens): (string | undefined)[] {
  return [tokens.accessToken, tokens.refreshToken];
}

import { IndieAuthError, oneLine, quote } from '../../errors/index.js';
import type { Network } from '../../network/index.js';
import { readProfile, type Profile } from '../../page/index.js';
import { readIssuedToken, type IssuedToken } from '../tokens/tokens.js';
import {
  ask,
  describeRefusal,
  describeStatus,
  notJson,
  statusText,
  tokensIn,
  type Answer,
} from '../values/answer.js';
import { needsToken } from '../values/scope.js';
import { canonicalMe } from '../values/urls.js';
import { redeemsAtTokenEndpoint, type Attempt } from './authorization-request.js';

/** What a server gave for a code. Its `me` is well formed, but not yet confirmed. */
export interface Redemption {
  me: string;
  profile: Profile;
  /** Only when a token was asked for. */
  token?: IssuedToken;
}

const NO_POST = new Set([404, 405, 501]);
const refusedPosts = new WeakSet<Error>();

/**
 * The attempt for one more try at the token endpoint, if the error shows that the authorization
 * endpoint takes no POST. After any other failure the code may have been seen, or spent.
 */
export function atTokenEndpoint(attempt: Attempt, error: unknown): Attempt | undefined {
  const { tokenEndpoint } = attempt.server;
  const refused = error instanceof Error && refusedPosts.has(error);
  if (!refused || !tokenEndpoint || tokenEndpoint === attempt.redeemAt) return undefined;
  return { ...attempt, redeemAt: tokenEndpoint };
}

/** Trades the code for an identity, and perhaps a token (spec 5.3). */
export async function redeem(
  network: Network,
  attempt: Attempt,
  code: string,
): Promise<Redemption> {
  const wantsToken = needsToken(attempt.scope);
  const answer = await ask(network, attempt.redeemAt, {
    step: 'Redeeming the code',
    once: true,
    form: {
      grant_type: 'authorization_code',
      code,
      client_id: attempt.clientId,
      redirect_uri: attempt.redirectUri,
      code_verifier: attempt.codeVerifier,
      // Drupal's token endpoint still follows the 2018 edition, which required this.
      ...(redeemsAtTokenEndpoint(attempt) && { me: attempt.me }),
    },
  });

  const { fields = {} } = answer;
  const secrets = [code, attempt.codeVerifier, ...tokensIn(answer)];
  if (!answer.ok) throw exchangeFailed(answer, secrets);
  const me = canonicalMe(fields.me, network.policy);
  if (!me) throw invalidMe(answer, secrets);
  return {
    me,
    profile: readProfile(fields.profile),
    ...(wantsToken && { token: readIssuedToken(answer, attempt.scope) }),
  };
}

function exchangeFailed(answer: Answer, secrets: string[]): IndieAuthError {
  const message = describeRefusal(answer, secrets);
  const error = new IndieAuthError('exchange_failed', message, refusalHint(answer));
  if (NO_POST.has(answer.status)) refusedPosts.add(error);
  return error;
}

function refusalHint({ url, status }: Answer): string {
  const endpoint = oneLine(url.href);
  if (status >= 300 && status < 400) {
    return `${endpoint} redirects, and a code is never sent on. Publish the address that it redirects to; often only a final slash is missing.`;
  }
  const advice =
    status === 405 || status === 501
      ? 'That address takes no POST. Publish a token endpoint that redeems codes.'
      : 'Try again, and look at its log if this goes on.';
  return `Your IndieAuth server at ${endpoint} refused to finish the sign-in (${statusText(status)}). ${advice}`;
}

function invalidMe(answer: Answer, secrets: string[]): IndieAuthError {
  const me = answer.fields?.me;
  const found = !answer.fields
    ? notJson(answer)
    : typeof me === 'string'
      ? `the invalid profile URL ${quote(me, secrets)}`
      : 'no "me"';
  const advice =
    answer.flaw?.advice ??
    'It must answer with JSON whose "me" is your site\'s full address, with no port or fragment.';
  return new IndieAuthError(
    'invalid_response',
    `${describeStatus(answer)} with ${found}`,
    `Your IndieAuth server answered with ${found}. ${advice}`,
  );
}

import { createHash } from 'node:crypto';
import type { Incoming, Reply } from '../http/message.js';
import type { Authorization, Site } from '../state/site.js';
import { profileFor, tokenAnswer } from '../state/tokens.js';
import { refuse, succeed } from './answers.js';

/** Spec section 5.3.2. */
export function redeemAtAuthorization(site: Site, request: Incoming): Reply {
  const { strict, scopesAtAuthorization: allowed, extraAtAuthorization: extra } = site.preset;
  if (strict && request.params.grant_type !== 'authorization_code') {
    return refuse(site, request, 'unsupportedGrant', 'grant_type must be authorization_code.');
  }
  const grant = takeCode(site, request.params);
  if (typeof grant === 'string') return refuse(site, request, 'badCodeAtAuthorization', grant);
  if (allowed && grant.scope.some((scope) => !allowed.includes(scope))) {
    const reason = 'A code with these scopes is redeemed at the token endpoint.';
    return refuse(site, request, 'badCodeAtAuthorization', reason);
  }

  if (extra === 'token') return succeed(site, request, 'token', tokenAnswer(site, grant));
  const scope = grant.scope.join(' ') || (extra === 'nullable-scope' ? null : undefined);
  return succeed(site, request, 'profile', {
    me: grant.me,
    scope: extra ? scope : undefined,
    profile: profileFor(site, grant),
  });
}

/** Spec section 5.3.3. */
export function redeemAtToken(site: Site, request: Incoming): Reply {
  const { needsMe, dropsProfileScopes } = site.preset;
  if (needsMe?.includes('token') && !request.params.me) {
    return refuse(site, request, 'badRequest', 'The request has no me parameter.');
  }
  const grant = takeCode(site, request.params);
  if (typeof grant === 'string') return refuse(site, request, 'badCodeAtToken', grant);
  // A server that drops scopes still issues a token when none is left.
  if (grant.scope.length === 0 && !dropsProfileScopes) {
    return refuse(site, request, 'badCodeAtToken', 'A code with no scope gives no access token.');
  }
  return succeed(site, request, 'token', tokenAnswer(site, grant));
}

/** What the code stands for, or the reason for refusing it. A failed try uses the code up too. */
function takeCode({ preset, codes }: Site, params: Incoming['params']): Authorization | string {
  const grant = preset.reusableCodes ? codes.get(params.code) : codes.take(params.code);
  if (!grant) return 'The code is unknown, expired or already used.';
  if (params.client_id !== grant.clientId) return 'The code was issued to another client_id.';
  if (params.redirect_uri !== grant.redirectUri) {
    return 'The code was issued for another redirect_uri.';
  }
  if (preset.ignoresPkce) return grant;

  const verifier = params.code_verifier;
  if (preset.strict && !/^[\w.~-]{43,128}$/.test(verifier ?? '')) {
    return 'code_verifier must be 43 to 128 unreserved characters.';
  }
  const matches = challengeOf(verifier) === grant.challenge;
  return matches ? grant : 'code_verifier does not match code_challenge.';
}

export function challengeOf(verifier: string | undefined): string | undefined {
  return verifier && createHash('sha256').update(verifier).digest('base64url');
}

import { bearerToken, reply, splitScope, type Incoming, type Reply } from '../http/message.js';
import type { Site } from '../state/site.js';
import { describeToken, profileFor, tokenAnswer } from '../state/tokens.js';
import { answer, json, refuse, refuseScope } from './answers.js';
import { redeemAtToken } from './redemption.js';

export function postToToken(site: Site, request: Incoming): Reply {
  const { strict, refreshTokens, revokesByAction } = site.preset;
  const { action, grant_type: grantType } = request.params;
  if (action !== undefined) {
    if (action === 'revoke' && revokesByAction) return revoke(site, request);
    return refuse(site, request, 'unsupportedAction', 'This endpoint takes no such action.');
  }
  if (grantType === 'refresh_token' && refreshTokens) return refresh(site, request);
  // Early editions of the spec had no `grant_type`.
  if (grantType === 'authorization_code' || (grantType === undefined && !strict)) {
    return redeemAtToken(site, request);
  }
  return refuse(site, request, 'unsupportedGrant', 'This grant_type is not supported.');
}

/** Spec section 5.5.1. */
function refresh(site: Site, request: Incoming): Reply {
  const { params } = request;
  const grant = site.refreshTokens.get(params.refresh_token);
  if (!grant) {
    return refuse(site, request, 'badRefreshToken', 'The refresh token is unknown or used up.');
  }
  if (params.client_id !== grant.clientId) {
    return refuse(site, request, 'badRefreshToken', 'The token was issued to another client_id.');
  }
  const scope = params.scope ? splitScope(params.scope) : grant.scope;
  if (scope.some((name) => !grant.scope.includes(name))) {
    return refuse(site, request, 'badScope', 'A refresh cannot widen the scope.');
  }
  site.refreshTokens.delete(params.refresh_token);
  return answer(site, request, tokenAnswer(site, grant, scope));
}

/** How tokens were verified before the spec took up introspection. */
export function verifyByGet(site: Site, request: Incoming): Reply {
  if (!site.preset.verifiesByGet) {
    return refuse(site, request, 'badRequest', 'The token endpoint takes only POST.');
  }
  const token = site.accessTokens.get(bearerToken(request));
  return token ? answer(site, request, describeToken(site, token)) : refuseToken(site, request);
}

/** Spec section 6. It leaves the authorization open: here it is a live token, or the one asked about. */
export function introspect(site: Site, request: Incoming): Reply {
  const asked = request.params.token;
  const bearer = bearerToken(request);
  const authorized = bearer !== undefined && (bearer === asked || site.accessTokens.get(bearer));
  if (!authorized && !site.preset.openIntrospection) return refuseToken(site, request);
  if (!asked) return refuse(site, request, 'badRequest', 'The request has no token parameter.');
  const token = site.accessTokens.get(asked);
  return json(site, token ? describeToken(site, token) : { active: false });
}

/** Spec section 7. Only the named token ends, so a client that forgets the other one is noticed. */
export function revoke(site: Site, request: Incoming): Reply {
  const { token } = request.params;
  if (!token) return refuse(site, request, 'badRequest', 'The request has no token parameter.');
  site.accessTokens.delete(token);
  site.refreshTokens.delete(token);
  const { revocationAnswer } = site.preset;
  return revocationAnswer ? json(site, revocationAnswer) : reply(200, 'text/plain', '');
}

/** Spec section 9. */
export function userinfo(site: Site, request: Incoming): Reply {
  const token = site.accessTokens.get(bearerToken(request));
  if (!token) return refuseToken(site, request);
  const profile = profileFor(site, token);
  return profile ? json(site, profile) : refuseScope(site, 'profile');
}

export function refuseToken(site: Site, request: Incoming): Reply {
  const reason = 'The access token is missing, unknown, expired or revoked.';
  return refuse(site, request, 'badAccessToken', reason);
}

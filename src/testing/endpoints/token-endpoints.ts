import {
  bearerToken,
  reply,
  splitScope,
  withHeaders,
  type Incoming,
  type Reply,
} from '../http/message.js';
import type { Site } from '../state/site.js';
import { describeToken, profileFor, tokenAnswer } from '../state/tokens.js';
import { json, refuse, refuseScope, succeed } from './answers.js';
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
  return succeed(site, request, 'token', tokenAnswer(site, grant, scope));
}

/** How tokens were verified before the spec took up introspection. */
export function verifyByGet(site: Site, request: Incoming): Reply {
  if (!site.preset.verifiesByGet) {
    return refuse(site, request, 'badRequest', 'The token endpoint takes only POST.');
  }
  const token = site.accessTokens.get(bearerToken(request));
  if (token) return succeed(site, request, 'verification', describeToken(site, token));
  return site.preset.reportsInactive ? json(site, { active: false }) : refuseToken(site, request);
}

/** Spec section 6. */
export function introspect(site: Site, request: Incoming): Reply {
  const refusal = refuseCaller(site, request);
  if (refusal) return refusal;
  const asked =
    site.preset.introspection === 'bearer-only' ? bearerToken(request) : request.params.token;
  if (!asked) return refuse(site, request, 'badRequest', 'The request has no token parameter.');
  const token = site.accessTokens.get(asked);
  return json(site, token ? describeToken(site, token) : { active: false });
}

/** The spec leaves the authorization open. By default it is a live token, or the one asked about. */
function refuseCaller(site: Site, request: Incoming): Reply | undefined {
  const { introspection } = site.preset;
  if (introspection === 'basic') {
    const { username, password } = site.introspectionBasic;
    const sent = /^Basic +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
    if (sent === btoa(`${username}:${password}`)) return undefined;
    return withHeaders(json(site, { error: 'unauthorized' }, 401), {
      'www-authenticate': 'Basic realm="introspection"',
    });
  }
  const bearer = bearerToken(request);
  const known = bearer && (bearer === request.params.token || site.accessTokens.get(bearer));
  return introspection || known ? undefined : refuseToken(site, request);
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

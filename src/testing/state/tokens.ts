import type { TestProfile } from '../types.js';
import type { AccessToken, Grant, Site } from './site.js';

export function issueAccessToken(site: Site, { me, clientId, scope }: Grant): string {
  const lifetime = site.tokenLifetimeSeconds;
  const iat = Math.floor(Date.now() / 1000);
  const exp = lifetime === undefined ? undefined : iat + Math.ceil(lifetime);
  return site.accessTokens.add({ me, clientId, scope, iat, exp }, lifetime);
}

/** `scope` narrows the access token only: the refresh token keeps the whole grant (section 5.5.1). */
export function tokenAnswer(
  site: Site,
  grant: Grant,
  scope = grant.scope,
): Record<string, unknown> {
  const { refreshTokens, refreshGraceSeconds = Infinity, claimedLifetimeSeconds } = site.preset;
  const refreshLifetime = (site.tokenLifetimeSeconds ?? Infinity) + refreshGraceSeconds;
  const narrowed = { ...grant, scope };
  const fields: Record<string, unknown> = {
    access_token: issueAccessToken(site, narrowed),
    token_type: 'Bearer',
    scope: scope.join(' ') || undefined,
    me: grant.me,
    profile: profileFor(site, narrowed),
    expires_in: site.tokenLifetimeSeconds ?? claimedLifetimeSeconds,
    refresh_token: refreshTokens ? site.refreshTokens.add(grant, refreshLifetime) : undefined,
  };
  for (const name of site.preset.omitsFromToken ?? []) delete fields[name];
  return fields;
}

/** The person's profile as it is now, cut down to what the grant covers (section 5.3.4). */
export function profileFor(site: Site, { me, scope }: Grant): TestProfile | undefined {
  const { profile: policy } = site.preset;
  const person = site.people.at(me);
  const shared = policy ? policy === 'always' : scope.includes('profile');
  if (!person || !shared) return undefined;
  return { ...person.profile, email: scope.includes('email') ? person.profile.email : undefined };
}

/** What introspection and the older Bearer GET say about a live token. */
export function describeToken(site: Site, token: AccessToken): Record<string, unknown> {
  const { me, clientId, iat, exp } = token;
  const scope = token.scope.join(' ');
  switch (site.preset.tokenInfo) {
    case undefined:
      return { active: true, me, client_id: clientId, scope, iat, exp };
    case 'older':
      return { me, client_id: clientId, scope };
    case 'indiekit':
      return { active: true, me, scope, iat, exp };
    case 'wordpress':
      return {
        active: 'true',
        me,
        client_id: clientId,
        scope,
        iat,
        exp,
        profile: profileFor(site, token),
        token_type: 'Bearer',
        issued_by: site.endpoints.token,
        // The plugin's own bookkeeping, which a client has to ignore.
        uuid: '00000000-0000-4000-8000-000000000000',
        client_uid: 1,
        user: '1',
      };
  }
}

export function scopeToGrant(site: Site, requested: readonly string[]): string[] {
  const { dropsProfileScopes, onlyScope, scopeOrder = [] } = site.preset;
  if (onlyScope) return [onlyScope];
  const granted = requested
    .filter((scope) => site.grantableScopes?.includes(scope) ?? true)
    .filter((scope) => !(dropsProfileScopes && (scope === 'profile' || scope === 'email')));
  return [...new Set([...scopeOrder.filter((scope) => granted.includes(scope)), ...granted])];
}

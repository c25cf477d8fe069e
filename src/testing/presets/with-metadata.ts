import type { Preset } from './preset.js';

const HOUR = 3600;
const DAY = 24 * HOUR;
const MICROPUB_SCOPES = ['create', 'draft', 'update', 'delete', 'media'];
const MICROSUB_SCOPES = ['read', 'follow', 'mute', 'block', 'channels'];
const SPEC = 'https://indieauth.spec.indieweb.org';

const standard: Preset = {
  paths: {
    metadata: '/.well-known/oauth-authorization-server',
    authorization: '/oauth/authorize',
    token: '/oauth/token',
    introspection: '/oauth/introspect',
    revocation: '/oauth/revoke',
    userinfo: '/oauth/userinfo',
  },
  links: ['metadata'],
  issuerPath: '/',
  metadata: {
    scopes_supported: ['profile', 'email', ...MICROPUB_SCOPES, ...MICROSUB_SCOPES],
    response_types_supported: ['code'],
    grant_types_supported: ['authorization_code', 'refresh_token'],
    revocation_endpoint_auth_methods_supported: ['none'],
    authorization_response_iss_parameter_supported: true,
    service_documentation: SPEC,
  },
  client: {
    accept: 'application/json, text/html;q=0.9',
    reads: ['json', 'h-app', 'title'],
    onDemand: true,
  },
  strict: true,
  refusesEmailAlone: 'callback',
  tokenLifetimeSeconds: HOUR,
  refreshTokens: true,
};

function wordpress(apiRoot: string): Preset {
  const base = `${apiRoot}/indieauth/1.0`;
  const scopes = [...MICROPUB_SCOPES, ...MICROSUB_SCOPES, 'save', 'profile'];
  const description = 'Invalid authorization code';
  return {
    imitates: 'WordPress',
    paths: {
      metadata: `${base}/metadata`,
      authorization: `${base}/auth`,
      token: `${base}/token`,
      introspection: `${base}/introspection`,
      revocation: `${base}/revocation`,
      userinfo: `${base}/userinfo`,
    },
    links: ['metadata', 'authorization', 'token'],
    linkHeaders: true,
    issuerPath: base,
    metadata: {
      scopes_supported: scopes,
      response_types_supported: ['code'],
      grant_types_supported: ['authorization_code', 'refresh_token'],
      // The plugin leaves `endpoint` out of these two names.
      revocation_auth_methods_supported: ['none'],
      introspection_auth_methods_supported: ['none'],
      authorization_response_iss_parameter_supported: true,
      service_documentation: SPEC,
    },
    client: { accept: '*/*', reads: ['h-app', 'title'], fragile: true },
    refusesEmailAlone: 'in-place',
    mangles: true,
    cancel: 'to-home-page',
    scopeOrder: scopes,
    tokenLifetimeSeconds: 14 * DAY,
    refreshTokens: true,
    refreshGraceSeconds: 300,
    verifiesByGet: true,
    revokesByAction: true,
    tokenInfo: 'wordpress',
    introspection: 'open',
    revocationAnswer: 'The Token Provided is No Longer Valid',
    escapesSlashes: true,
    refusals: {
      badCodeAtAuthorization: { description },
      badCodeAtToken: { status: 401, error: 'invalid_code', description },
      badRefreshToken: { description: 'Invalid Token' },
      badAccessToken: { format: 'wordpress-rest', description: 'Invalid access token' },
    },
  };
}

const unauthorized = { status: 401, error: 'unauthorized' };

/** The servers that publish a metadata document. */
export const WITH_METADATA = {
  standard,
  wordpress: wordpress('/wp-json'),
  'wordpress-plain-permalinks': wordpress('/index.php?rest_route='),
  indiekit: {
    imitates: 'Indiekit',
    paths: {
      metadata: '/.well-known/oauth-authorization-server',
      authorization: '/auth',
      token: '/auth/token',
      introspection: '/auth/introspect',
    },
    links: ['metadata'],
    issuerPath: '',
    metadata: {
      scopes_supported: [...MICROPUB_SCOPES, ...MICROSUB_SCOPES],
      response_types_supported: ['code'],
      // A string, where RFC 8414 has an array.
      ui_locales_supported: 'en',
    },
    client: { accept: '*/*', reads: ['json', 'h-app'], matchesUrl: true },
    echoesMe: true,
    cancel: 'no-button',
    meInCallback: true,
    reusableCodes: true,
    dropsProfileScopes: true,
    tokenLifetimeSeconds: 90 * DAY,
    omitsFromToken: ['expires_in'],
    verifiesByGet: true,
    tokenInfo: 'indiekit',
    refusals: {
      badCodeAtAuthorization: unauthorized,
      badCodeAtToken: unauthorized,
      badAccessToken: unauthorized,
      badRequest: { error: 'bad_request' },
      unsupportedGrant: { error: 'bad_request', description: 'Missing parameter: `code`' },
      unsupportedAction: { error: 'bad_request', description: 'Missing parameter: `client_id`' },
    },
  },
  taproot: {
    imitates: 'Taproot',
    paths: { metadata: '/metadata', authorization: '/auth', token: '/token' },
    links: ['metadata'],
    issuerPath: '/',
    client: { accept: 'text/html', reads: ['h-app'], matchesUrl: true, logoProperty: 'photo' },
    checksRequest: true,
    cancel: 'to-client-id',
    errorCallback: 'stack-trace',
    scopesAtAuthorization: ['profile'],
    tokenLifetimeSeconds: 7 * DAY,
    escapesSlashes: true,
    refusals: { unsupportedGrant: { error: 'invalid_request' } },
  },
  processwire: {
    imitates: 'ProcessWire',
    paths: {
      metadata: '/indieauth-metadata-endpoint/',
      authorization: '/authorization-endpoint/',
      token: '/token-endpoint/',
      introspection: '/introspection-endpoint/',
      revocation: '/token-revocation-endpoint/',
    },
    links: ['metadata'],
    relativeLinks: true,
    issuerPath: '/',
    metadata: {
      revocation_endpoint_auth_methods_supported: ['none'],
      authorization_response_iss_parameter_supported: true,
    },
    client: { accept: '*/*', reads: ['h-app'], headFirst: true },
    errorCallback: 'no-iss',
    extraAtAuthorization: 'token',
    tokenLifetimeSeconds: 14 * DAY,
    refreshTokens: true,
    refreshGraceSeconds: 14 * DAY,
    verifiesByGet: true,
    reportsInactive: true,
    revokesByAction: true,
    introspection: 'basic',
    escapesSlashes: true,
  },
  benjifs: {
    imitates: 'benjifs/indieauth',
    paths: {
      metadata: '/.well-known/oauth-authorization-server',
      authorization: '/auth',
      token: '/token',
      introspection: '/introspect',
      userinfo: '/userinfo',
    },
    links: ['metadata'],
    issuerPath: '',
    metadata: { authorization_response_iss_parameter_supported: true },
    client: { accept: '*/*', reads: ['json', 'h-app'] },
    needsMe: ['authorization'],
    echoesMe: true,
    finalSlash: 'added',
    cancel: 'to-client-id',
    reusableCodes: true,
    extraAtAuthorization: 'scope',
    tokenLifetimeSeconds: 90 * DAY,
    verifiesByGet: true,
    reportsInactive: true,
    introspection: 'bearer-only',
    everyRefusal: { format: 'text', description: 'invalid_request' },
  },
  /** Each site has an issuer and an authorization endpoint of its own; the rest is shared. */
  indiekey: {
    imitates: 'IndieKey',
    paths: {
      metadata: '/.well-known/oauth-authorization-server/s/42',
      authorization: '/s/42/auth',
      token: '/token',
      introspection: '/introspect',
    },
    hosts: {
      metadata: 'service',
      authorization: 'service',
      token: 'service',
      introspection: 'service',
    },
    links: ['metadata', 'authorization', 'token'],
    issuerPath: '/s/42/',
    client: standard.client,
    strict: true,
    tokenLifetimeSeconds: HOUR,
  },
} satisfies Record<string, Preset>;

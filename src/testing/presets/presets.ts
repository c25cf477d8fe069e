import type { PresetName } from '../types.js';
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
  refusesEmailAlone: true,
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
    client: { accept: '*/*', reads: ['h-app', 'title'], needsName: true },
    refusesEmailAlone: true,
    mangles: true,
    scopeOrder: scopes,
    tokenLifetimeSeconds: 14 * DAY,
    refreshTokens: true,
    verifiesByGet: true,
    revokesByAction: true,
    tokenInfo: 'wordpress',
    openIntrospection: true,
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

const selfauth: Preset = {
  imitates: 'Selfauth',
  paths: { authorization: '/auth/' },
  links: ['authorization'],
  client: { accept: 'application/json', reads: ['json'] },
  me: 'no-final-slash',
  meInCallback: true,
  ignoresPkce: true,
  reusableCodes: true,
  profile: 'never',
  extraAtAuthorization: 'scope',
  escapesSlashes: true,
  everyRefusal: { status: 400, format: 'html' },
};

const unauthorized = { status: 401, error: 'unauthorized' };
const indiekit: Preset = {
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
  me: 'echo',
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
};

const taproot: Preset = {
  imitates: 'Taproot',
  paths: { metadata: '/metadata', authorization: '/auth', token: '/token' },
  links: ['metadata'],
  issuerPath: '/',
  client: { accept: 'text/html', reads: ['h-app'] },
  errorCallback: 'stack-trace',
  scopesAtAuthorization: ['profile'],
  tokenLifetimeSeconds: 7 * DAY,
  escapesSlashes: true,
  refusals: { unsupportedGrant: { error: 'invalid_request' } },
};

const owncast: Preset = {
  imitates: 'Owncast',
  paths: { authorization: '/api/auth/provider/indieauth' },
  links: ['authorization'],
  relativeLinks: true,
  profile: 'always',
  everyRefusal: { status: 200 },
};

/** What servers from before the metadata document have in common. */
const older = {
  links: ['authorization', 'token'],
  verifiesByGet: true,
  revokesByAction: true,
  tokenInfo: 'older',
} satisfies Partial<Preset>;

const drupal: Preset = {
  ...older,
  imitates: 'Drupal IndieWeb',
  paths: { authorization: '/indieauth/auth', token: '/indieauth/token' },
  needsMe: true,
  errorCallback: 'bare',
  escapesSlashes: true,
  refusals: { badCodeAtAuthorization: { status: 404 }, badCodeAtToken: { status: 404 } },
};

const microblog: Preset = {
  ...older,
  imitates: 'Micro.blog',
  paths: { authorization: '/indieauth/auth', token: '/indieauth/token' },
  hosts: { authorization: 'service', token: 'service' },
};

const known: Preset = {
  ...older,
  imitates: 'Known',
  paths: { authorization: '/indieauth/auth', token: '/indieauth/token' },
  profile: 'never',
  omitsFromToken: ['token_type'],
  escapesSlashes: true,
  everyRefusal: { format: 'text' },
  refusals: { badCodeAtAuthorization: { format: 'prose' } },
};

const processwire: Preset = {
  imitates: 'ProcessWire',
  paths: {
    metadata: '/indieauth-metadata-endpoint/',
    authorization: '/authorization-endpoint/',
    token: '/token-endpoint/',
    revocation: '/token-revocation-endpoint/',
  },
  links: ['metadata'],
  relativeLinks: true,
  issuerPath: '/',
  metadata: {
    introspection_endpoint: '',
    userinfo_endpoint: '',
    authorization_response_iss_parameter_supported: true,
  },
  client: { accept: '*/*', reads: ['json', 'h-app'], headFirst: true },
  extraAtAuthorization: 'token',
  tokenLifetimeSeconds: 14 * DAY,
  refreshTokens: true,
  escapesSlashes: true,
};

const indieauthCom: Preset = {
  ...older,
  imitates: 'indieauth.com',
  paths: { authorization: '/auth', token: '/token' },
  hosts: { authorization: 'service', token: 'tokens' },
  profile: 'never',
  extraAtAuthorization: 'nullable-scope',
  prefersForms: true,
};

export const PRESETS: Record<PresetName, Preset> = {
  standard,
  wordpress: wordpress('/wp-json'),
  'wordpress-plain-permalinks': wordpress('/index.php?rest_route='),
  selfauth,
  indiekit,
  taproot,
  owncast,
  drupal,
  microblog,
  known,
  processwire,
  'indieauth.com': indieauthCom,
};

import { FORM } from '../http/message.js';
import type { Preset } from './preset.js';

const selfauth: Preset = {
  imitates: 'Selfauth',
  paths: { authorization: '/auth/' },
  links: ['authorization'],
  client: { accept: 'application/json', reads: ['json'] },
  finalSlash: 'removed',
  cancel: 'no-button',
  meInCallback: true,
  ignoresPkce: true,
  reusableCodes: true,
  profile: 'never',
  extraAtAuthorization: 'scope',
  escapesSlashes: true,
  everyRefusal: { status: 400, format: 'html' },
};

/** What servers from before the metadata document have in common. */
const older = {
  links: ['authorization', 'token'],
  verifiesByGet: true,
  revokesByAction: true,
  tokenInfo: 'older',
} satisfies Partial<Preset>;

const plainRefusal = { format: 'text', description: 'invalid_request' } as const;

/** The servers whose pages link straight to their endpoints. */
export const OLDER_RELS = {
  selfauth,
  owncast: {
    imitates: 'Owncast',
    paths: { authorization: '/api/auth/provider/indieauth' },
    links: ['authorization'],
    relativeLinks: true,
    profile: 'always',
    everyRefusal: { status: 200 },
  },
  drupal: {
    ...older,
    imitates: 'Drupal IndieWeb',
    paths: { authorization: '/indieauth/auth', token: '/indieauth/token' },
    needsMe: ['authorization', 'token'],
    errorCallback: 'bare',
    escapesSlashes: true,
    refusals: { badCodeAtAuthorization: { status: 404 }, badCodeAtToken: { status: 404 } },
  },
  microblog: {
    ...older,
    imitates: 'Micro.blog',
    paths: { authorization: '/indieauth/auth', token: '/indieauth/token' },
    hosts: { authorization: 'service', token: 'service' },
  },
  known: {
    ...older,
    imitates: 'Known',
    paths: { authorization: '/indieauth/auth', token: '/indieauth/token' },
    needsMe: ['authorization'],
    errorCallback: 'bare',
    ignoresPkce: true,
    profile: 'never',
    omitsFromToken: ['token_type'],
    revokesByAction: false,
    formAnswers: { verification: 'text/html' },
    escapesSlashes: true,
    everyRefusal: { format: 'text' },
    refusals: {
      badCodeAtAuthorization: { format: 'prose' },
      badAccessToken: { status: 404, description: 'Client mismatch.' },
    },
  },
  'indieauth.com': {
    ...older,
    imitates: 'indieauth.com',
    paths: { authorization: '/auth', token: '/token' },
    hosts: { authorization: 'service', token: 'tokens' },
    profile: 'never',
    extraAtAuthorization: 'nullable-scope',
    prefersForms: true,
  },
  'selfauth-mintoken': {
    ...selfauth,
    ...older,
    imitates: 'Selfauth with Mintoken',
    // The real query names the site, and a client must keep it.
    paths: { authorization: '/auth/', token: '/token/?me=site' },
    everyRefusal: plainRefusal,
    refusals: { badCodeAtAuthorization: { format: 'html' } },
  },
  anoweco: {
    ...older,
    imitates: 'anoweco',
    paths: { authorization: '/auth.php', token: '/token.php' },
    needsMe: ['authorization'],
    meInCallback: true,
    cancel: 'no-button',
    ignoresPkce: true,
    reusableCodes: true,
    onlyScope: 'post',
    profile: 'never',
    revokesByAction: false,
    escapesSlashes: true,
    everyRefusal: { status: 400, format: 'text' },
  },
  'django-indieweb': {
    imitates: 'django-indieweb',
    paths: { authorization: '/indieweb/auth/', token: '/indieweb/token/' },
    links: ['authorization', 'token'],
    needsMe: ['authorization'],
    echoesMe: true,
    meInCallback: true,
    ignoresPkce: true,
    reusableCodes: true,
    profile: 'never',
    claimedLifetimeSeconds: 10,
    tokenStatus: 201,
    omitsFromToken: ['token_type'],
    formAnswers: { profile: 'text/html', token: FORM },
    everyRefusal: plainRefusal,
  },
} satisfies Record<string, Preset>;

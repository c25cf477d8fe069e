import { randomBytes } from 'node:crypto';
import type { EndpointName, Preset } from '../presets/preset.js';
import type { Consent, LoggedRequest, TestEndpoints, TestPost, TestUpload } from '../types.js';
import { People } from './people.js';
import { Vault } from './vault.js';

/** What a person allowed a client to do. */
export interface Grant {
  /** Absent only where the preset echoes the request's `me` and there was none. */
  me: string | undefined;
  clientId: string;
  scope: readonly string[];
}

/** An authorization request that passed its checks. A code stands for one that was approved. */
export interface Authorization extends Grant {
  redirectUri: string;
  state: string | undefined;
  challenge: string | undefined;
}

export interface AccessToken extends Grant {
  /** Seconds since 1970, as in an introspection answer. */
  iat: number;
  exp: number | undefined;
}

/** The service that signs in sites with no server. Its codes are not the server's. */
export interface FallbackService {
  readonly url: string;
  readonly clientIds: Set<string>;
  readonly awaitingChoice: Vault<Authorization>;
  readonly codes: Vault<Authorization>;
}

/** The state of one running server, which every handler is given. */
export interface Site {
  readonly preset: Preset;
  readonly url: string;
  readonly issuer: string | undefined;
  readonly endpoints: TestEndpoints;
  readonly tokenLifetimeSeconds: number | undefined;
  readonly introspectionBasic: { username: string; password: string };
  readonly people: People;
  readonly awaitingConsent: Vault<Authorization>;
  readonly codes: Vault<Authorization>;
  readonly accessTokens: Vault<AccessToken>;
  readonly refreshTokens: Vault<Grant>;
  readonly requests: LoggedRequest[];
  readonly posts: TestPost[];
  readonly uploads: TestUpload[];
  readonly fallback: FallbackService;
  postCount: number;
  uploadCount: number;
  consent: Consent;
  grantableScopes: readonly string[] | undefined;
}

/** On the origin of the people's pages, so that one published port serves a whole demo. */
export const FALLBACK_PATH = '/-/fallback/';

const LOG_LENGTH = 1000;
const VAULT_CAPACITY = 20_000;

export function createSite(settings: {
  preset: Preset;
  origin: string;
  /** The origin for each of the labels in the preset's `hosts`. */
  otherOrigins: ReadonlyMap<string | undefined, string>;
  consent: Consent;
  tokenLifetimeSeconds: number | undefined;
}): Site {
  const { preset, origin, otherOrigins } = settings;
  const url = `${origin}/`;
  const endpoints = { ...preset.paths, micropub: '/micropub', media: '/-/media' };
  for (const name of Object.keys(endpoints) as EndpointName[]) {
    endpoints[name] = `${otherOrigins.get(preset.hosts?.[name]) ?? origin}${endpoints[name]}`;
  }
  return {
    preset,
    url,
    issuer:
      preset.issuerPath === undefined
        ? undefined
        : new URL(endpoints.authorization).origin + preset.issuerPath,
    endpoints,
    tokenLifetimeSeconds: settings.tokenLifetimeSeconds ?? preset.tokenLifetimeSeconds,
    introspectionBasic: { username: 'resource-server', password: randomBytes(16).toString('hex') },
    people: new People(url, Object.values(endpoints)),
    awaitingConsent: new Vault(VAULT_CAPACITY),
    codes: new Vault(VAULT_CAPACITY),
    accessTokens: new Vault(VAULT_CAPACITY),
    refreshTokens: new Vault(VAULT_CAPACITY),
    requests: [],
    posts: [],
    uploads: [],
    fallback: {
      url: origin + FALLBACK_PATH,
      clientIds: new Set(),
      awaitingChoice: new Vault(VAULT_CAPACITY),
      codes: new Vault(VAULT_CAPACITY),
    },
    postCount: 0,
    uploadCount: 0,
    consent: settings.consent,
    grantableScopes: undefined,
  };
}

export function appendToLog<Entry>(log: Entry[], entry: Entry, length = LOG_LENGTH): void {
  if (log.push(entry) > length) log.shift();
}

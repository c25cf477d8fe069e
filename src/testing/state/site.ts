import { randomBytes } from 'node:crypto';
import type { Settings } from '../options.js';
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

/** On the origin of the people's pages, so that one published port serves a whole demo. */
export const FALLBACK_PATH = '/-/fallback/';

const LOG_LENGTH = 1000;

/** The state of one running server, which every handler is given. */
export class Site {
  readonly preset: Preset;
  readonly url: string;
  readonly issuer: string | undefined;
  readonly endpoints: TestEndpoints;
  readonly tokenLifetimeSeconds: number | undefined;
  readonly people: People;
  readonly introspectionBasic = {
    username: 'resource-server',
    password: randomBytes(16).toString('hex'),
  };
  readonly awaitingConsent = new Vault<Authorization>();
  readonly codes = new Vault<Authorization>();
  readonly accessTokens = new Vault<AccessToken>();
  readonly refreshTokens = new Vault<Grant>();
  readonly requests: LoggedRequest[] = [];
  readonly posts: TestPost[] = [];
  readonly uploads: TestUpload[] = [];
  /** The service that signs in sites with no server. Its codes are not the server's. */
  readonly fallback;
  postCount = 0;
  uploadCount = 0;
  consent: Consent;
  grantableScopes: readonly string[] | undefined;

  /** `otherOrigins` has the origin for each of the labels in the preset's `hosts`. */
  constructor(settings: Settings, origin: string, otherOrigins: Map<string | undefined, string>) {
    const { paths, hosts, issuerPath } = settings.preset;
    const endpoints = { ...paths, micropub: '/micropub', media: '/-/media' };
    for (const name of Object.keys(endpoints) as EndpointName[]) {
      endpoints[name] = `${otherOrigins.get(hosts?.[name]) ?? origin}${endpoints[name]}`;
    }
    this.preset = settings.preset;
    this.url = `${origin}/`;
    this.endpoints = endpoints;
    if (issuerPath !== undefined)
      this.issuer = new URL(endpoints.authorization).origin + issuerPath;
    this.tokenLifetimeSeconds = settings.tokenLifetimeSeconds;
    this.consent = settings.consent;
    this.people = new People(this.url, Object.values(endpoints));
    this.fallback = {
      url: origin + FALLBACK_PATH,
      clientIds: new Set<string>(),
      awaitingChoice: new Vault<Authorization>(),
      codes: new Vault<Authorization>(),
    };
  }
}

export function appendToLog<Entry>(log: Entry[], entry: Entry, length = LOG_LENGTH): void {
  if (log.push(entry) > length) log.shift();
}

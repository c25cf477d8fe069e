import type { TestEndpoints } from '../types.js';

export type EndpointName = keyof TestEndpoints;

/** Why a request to an endpoint was refused; each preset words these in its own way. */
export type Failure =
  | 'badCodeAtAuthorization'
  | 'badCodeAtToken'
  | 'badRefreshToken'
  | 'badScope'
  | 'badAccessToken'
  | 'badRequest'
  | 'unsupportedGrant'
  | 'unsupportedAction';

export interface Refusal {
  status: number;
  error: string;
  /** Replaces our own explanation, where the real server always says the same thing. */
  description?: string;
  /** Default `oauth`: `{ error, error_description }`. `prose` puts the explanation in `error`. */
  format?: 'oauth' | 'prose' | 'text' | 'html' | 'wordpress-rest';
}

/** The answers that carry something: to a code at either endpoint, and to a Bearer GET. */
export type Success = 'profile' | 'token' | 'verification';

/** Everything in which servers differ. The handlers read this and never ask for a preset's name. */
export interface Preset {
  /** Shown on the pages of a preset that imitates a real server. */
  imitates?: string;

  /** The path and query of each endpoint that exists. */
  paths: Omit<TestEndpoints, 'micropub' | 'media'>;
  /** Endpoints that live away from the profile pages. Those with one label share an origin. */
  hosts?: Partial<Record<EndpointName, string>>;
  /** The endpoints that a profile page links to. */
  links: readonly ('metadata' | 'authorization' | 'token')[];
  relativeLinks?: boolean;
  /** Repeats the links as Link headers. */
  linkHeaders?: boolean;
  /** The issuer's path on the authorization endpoint's origin. Without one, no `iss` is sent. */
  issuerPath?: string;
  /** Members of the metadata document besides the issuer and the endpoints. */
  metadata?: Record<string, unknown>;

  /** How the client id is fetched, and which formats give a name. Absent: it is not fetched. */
  client?: {
    accept: string;
    reads: readonly ('json' | 'h-app' | 'title')[];
    headFirst?: boolean;
    /** Passes over an h-app whose `url` is not the client id. */
    matchesUrl?: boolean;
    /** The property of an h-app that gives the logo. Default: `logo`. */
    logoProperty?: 'photo';
    /** Crashes unless it gets a name and can load the logo. It never fetches from `localhost`. */
    fragile?: boolean;
    /** Fetches only to show a consent page or to check a redirect URL on another origin. */
    onDemand?: boolean;
  };
  /** Refuses an authorization request that breaks any rule of the spec. */
  strict?: boolean;
  /** The part of `strict` that calls back with an error: `response_type`, `state` and PKCE. */
  checksRequest?: boolean;
  /** `in-place` shows the refusal to the person, and does not call back. */
  refusesEmailAlone?: 'callback' | 'in-place';
  /** Wants `me` in the authorization request, or in the POST to the token endpoint. */
  needsMe?: readonly ('authorization' | 'token')[];
  /** Damages a query in `redirect_uri` and quotes in `state`. */
  mangles?: boolean;
  /** Vouches for whatever `me` the request named, even none. */
  echoesMe?: boolean;
  finalSlash?: 'added' | 'removed';
  meInCallback?: boolean;
  /** `bare` has no parameters at all. `stack-trace` also leaves out `iss`. */
  errorCallback?: 'bare' | 'no-iss' | 'stack-trace';
  /** Where Cancel leads in place of the callback. With `no-button`, a person can only leave. */
  cancel?: 'to-client-id' | 'to-home-page' | 'no-button';

  ignoresPkce?: boolean;
  reusableCodes?: boolean;
  dropsProfileScopes?: boolean;
  /** Grants this whatever was asked for, and lets it post. */
  onlyScope?: string;
  /** Lists granted scopes in this order, whatever the order of the request. */
  scopeOrder?: readonly string[];
  /** Default: sent when the `profile` scope was granted. */
  profile?: 'always' | 'never';
  /** The authorization endpoint redeems no code that has a scope outside this list. */
  scopesAtAuthorization?: readonly string[];
  /** What the authorization endpoint adds to `me` and `profile` when it redeems a code. */
  extraAtAuthorization?: 'scope' | 'nullable-scope' | 'token';

  /** Absent: access tokens do not expire. */
  tokenLifetimeSeconds?: number;
  omitsFromToken?: readonly ('token_type' | 'expires_in')[];
  /** The `expires_in` of a token that does not expire. */
  claimedLifetimeSeconds?: number;
  /** Default: 200. */
  tokenStatus?: number;
  refreshTokens?: boolean;
  /** How long a refresh token outlives its access token. Absent: for ever. */
  refreshGraceSeconds?: number;
  /** Verifies a token on a Bearer GET to the token endpoint. */
  verifiesByGet?: boolean;
  /** Answers that GET with 200 `{ active: false }` for a bad token. */
  reportsInactive?: boolean;
  /** Revokes a token on `action=revoke` at the token endpoint. */
  revokesByAction?: boolean;
  /** The shape of a verified token. Default: RFC 7662 with `me`. */
  tokenInfo?: 'older' | 'wordpress' | 'indiekit';
  /**
   * Who may introspect: anyone, a caller with HTTP Basic, or by default one with a Bearer token.
   * `bearer-only` describes the caller's own token, whichever one it asks about.
   */
  introspection?: 'open' | 'basic' | 'bearer-only';
  /** A JSON answer to a revocation. Default: an empty body. */
  revocationAnswer?: string;

  /** Writes `/` as `\/` in JSON, as PHP does. */
  escapesSlashes?: boolean;
  /** Answers form-encoded unless `Accept` names JSON. */
  prefersForms?: boolean;
  /** The answers that are always form-encoded, and the type that each is sent as. */
  formAnswers?: Partial<Record<Success, string>>;
  refusals?: Partial<Record<Failure, Partial<Refusal>>>;
  /** Applies to every refusal; `refusals` wins over it. */
  everyRefusal?: Partial<Refusal>;
}

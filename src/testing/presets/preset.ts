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
  /** What follows the origin in the issuer. A server without one sends no `iss`. */
  issuerPath?: string;
  /** Members of the metadata document besides the issuer and the endpoints. */
  metadata?: Record<string, unknown>;

  /** How the client id is fetched, and which formats give a name. Absent: it is not fetched. */
  client?: {
    accept: string;
    reads: readonly ('json' | 'h-app' | 'title')[];
    headFirst?: boolean;
    needsName?: boolean;
    /** Fetches only to show a consent page or to check a redirect URL on another origin. */
    onDemand?: boolean;
  };
  /** Refuses an authorization request that breaks any rule of the spec. */
  strict?: boolean;
  refusesEmailAlone?: boolean;
  /** Wants `me` in the authorization request and in the POST to the token endpoint. */
  needsMe?: boolean;
  /** Damages a query in `redirect_uri` and quotes in `state`. */
  mangles?: boolean;
  /** `echo` vouches for whatever `me` the request named, even none. */
  me?: 'echo' | 'no-final-slash';
  meInCallback?: boolean;
  /** `bare` has no parameters at all. `stack-trace` also leaves out `iss`. */
  errorCallback?: 'bare' | 'stack-trace';

  ignoresPkce?: boolean;
  reusableCodes?: boolean;
  dropsProfileScopes?: boolean;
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
  refreshTokens?: boolean;
  /** Verifies a token on a Bearer GET to the token endpoint. */
  verifiesByGet?: boolean;
  /** Revokes a token on `action=revoke` at the token endpoint. */
  revokesByAction?: boolean;
  /** The shape of a verified token. Default: RFC 7662 with `me`. */
  tokenInfo?: 'older' | 'wordpress' | 'indiekit';
  /** Introspects for anyone, with no Authorization header. */
  openIntrospection?: boolean;
  /** A JSON answer to a revocation. Default: an empty body. */
  revocationAnswer?: string;

  /** Writes `/` as `\/` in JSON, as PHP does. */
  escapesSlashes?: boolean;
  /** Answers form-encoded unless `Accept` names JSON. */
  prefersForms?: boolean;
  refusals?: Partial<Record<Failure, Partial<Refusal>>>;
  /** Applies to every refusal; `refusals` wins over it. */
  everyRefusal?: Partial<Refusal>;
}

import type {
  IndieAuthError,
  IndieAuthErrorCode,
  NetworkOptions,
  Rels,
  TokenVerifier,
} from '../../client/index.js';
import type { Identity, IndieAuthStore } from '../../store/index.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import type { RateLimitOptions } from './rate-limit.js';
import type { PageText } from './text.js';

/** Profile URLs, cleaned up like typed ones (no scheme means https), or a test of a `me`. */
export type Allow = readonly string[] | ((me: string) => boolean | Promise<boolean>);

// Hooks are written as methods, so that an app may annotate their parameters with the request and
// response types of its own platform.
export interface IndieAuthModuleOptions {
  /** The app's public address, as browsers see it. Every URL is built from this. */
  baseUrl: string;
  /** Default: in memory, which suits development only. */
  store?: IndieAuthStore;
  /** Default `['profile']`. Anything beyond `profile` and `email` needs `tokenKeys`. */
  scope?: readonly string[];
  network?: NetworkOptions;
  /** Default: the URL of the `client` route. */
  clientId?: string;
  /** Shown on the sign-in page and on consent pages. Default: the host of `baseUrl`. */
  clientName?: string;
  /** Shown on consent pages. */
  logoUri?: string;
  /** When a server sends no profile, read name and photo from the h-card at `me`. */
  hCard?: boolean;
  /** The base URL of indielogin.com or a copy of it, which then signs in sites with no server. */
  fallback?: { url: string };
  /** Servers that send no `iss` call back below the `callback` route, each at a path of its own. */
  callbackPerServer?: boolean;
  /** Exact origins of the app's own front ends, which may sign in and out and be returned to. */
  trustedOrigins?: readonly string[];
  /** Lets a front end that cannot get our cookie collect a sign-in by a code, and use a Bearer token. */
  handoff?: boolean;
  /** Gives the app cookies and sessions of its own. Default `'indieauth'`. */
  cookiePrefix?: string;
  /** Who may sign in; asked again on each guarded request. Default: anybody. */
  allow?: Allow;
  /** Runs once the identity is stored, before its session opens. `false` or `null` refuses. */
  onSignIn?(identity: Identity, context: SignInContext): unknown;
  /** Sees each success and failure that is logged. */
  onEvent?(event: IndieAuthEvent): unknown;
  /** Gives the HTML of the sign-in page. It must escape all that it is given. */
  loginPage?(page: LoginPage): string | Promise<string>;
  /** Replaces words of the pages, for all visitors or for each. */
  text?: PageText | TextFor;
  /** `false` leaves sessions to the app: see `identify`. */
  session?: SessionOptions | false;
  /** With `session: false`, gives the guard the `me` of a request. Default: `req.user.me`. */
  identify?(request: HttpRequest): string | undefined | Promise<string | undefined>;
  rateLimit?: RateLimitOptions | false;
  /** Random secrets of 32 or more characters or bytes. The first encrypts, and all decrypt. */
  tokenKeys?: readonly (string | Uint8Array)[];
  /** Sets up `@RequireToken()`. */
  resourceServer?: ResourceServerOptions;
}

type TextFor = {
  for(request: HttpRequest): PageText | undefined | Promise<PageText | undefined>;
}['for'];

export interface SessionOptions {
  /** How long a session lasts from its sign-in. Default 30 days. */
  maxAgeMs?: number;
  /** A session also ends after this long unused. Default: never. */
  idleMs?: number;
  /** How long an instance may trust a session without asking the store. Default 0. */
  cacheMs?: number;
}

export interface ResourceServerOptions extends TokenVerifier {
  /** Whose tokens are accepted. */
  me: string | Allow;
}

export interface SignInContext {
  request: HttpRequest;
  response: HttpResponse;
  /** The links of the identity's page. */
  rels: Rels;
  returnTo?: string;
  /** What the app gave to `begin`. */
  data?: unknown;
  /** The site has no server, and the `fallback` service vouched for the person. */
  fallback?: true;
}

export type IndieAuthEvent =
  | {
      ok: true;
      code:
        | 'started'
        | 'signed_in'
        | 'signed_out'
        | 'identity_deleted'
        | 'tokens_refreshed'
        | 'tokens_revoked';
      me?: string;
    }
  | { ok: false; code: IndieAuthErrorCode; me?: string; error: IndieAuthError };

export interface LoginPage {
  /** Where the form posts its fields `url` and `returnTo`. */
  action: string;
  clientName: string;
  /** What the person typed before a failure, or an empty string. */
  entry: string;
  returnTo?: string;
  /** After a failure in a handoff. Send it back in a hidden field `challenge`. */
  challenge?: string;
  error?: { code: IndieAuthErrorCode; message: string; hint: string };
}

/** Paths as a controller would give them: Nest's global prefix comes before them. */
export interface RouteOptions {
  /** What comes before each route that is not given below. Default `'indieauth'`. */
  prefix?: string;
  login?: string;
  start?: string;
  callback?: string;
  logout?: string;
  client?: string;
  /** Served only with `handoff: true`. */
  handoff?: string;
}

/** What Nest must know before any factory runs. In `forRootAsync` they go beside `useFactory`. */
export interface IndieAuthRouting {
  routes?: RouteOptions;
  /** `false` registers no routes. The app then serves those paths through `IndieAuthService`. */
  controller?: boolean;
  /** The app's own decorators for these routes, such as its `@Public()`. */
  routeDecorators?: readonly (ClassDecorator | MethodDecorator)[];
}

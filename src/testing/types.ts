import type { IncomingHttpHeaders, RequestListener, Server } from 'node:http';

/** `standard` follows the spec strictly. Each of the others imitates a real server's quirks. */
export type PresetName =
  | 'standard'
  | 'wordpress'
  | 'wordpress-plain-permalinks'
  | 'selfauth'
  | 'indiekit'
  | 'taproot'
  | 'owncast'
  | 'drupal'
  | 'microblog'
  | 'known'
  | 'processwire'
  | 'indieauth.com';

/** What the person does at the authorization endpoint. `ask` shows a consent page. */
export type Consent = 'approve' | 'deny' | 'ask';

export interface TestServerOptions {
  /** Default: `standard`. */
  preset?: PresetName;
  /** Default: any free port. */
  port?: number;
  /** The name used in URLs; the server listens on loopback whatever it is. Default: `127.0.0.1`. */
  hostname?: string;
  /** Default: `approve`. */
  consent?: Consent;
  /** How long an access token lasts. Default: as on the server that the preset imitates. */
  tokenLifetimeSeconds?: number;
}

export interface TestProfile {
  name?: string;
  email?: string;
  photo?: string;
  url?: string;
}

export interface TestPerson {
  /** The profile URL: what this person types to sign in. */
  readonly me: string;
  readonly profile: Readonly<TestProfile>;
}

/** Absolute URLs. An endpoint that the preset lacks is absent. */
export interface TestEndpoints {
  readonly authorization: string;
  readonly token?: string;
  readonly introspection?: string;
  readonly revocation?: string;
  readonly userinfo?: string;
  readonly metadata?: string;
  readonly micropub: string;
}

export interface LoggedRequest {
  readonly method: string;
  /** Absolute, with its query. */
  readonly url: string;
  /** Absent for pages and photos. */
  readonly endpoint?: keyof TestEndpoints;
  readonly headers: IncomingHttpHeaders;
  /** The form fields of a POST, and the query of any other request. */
  readonly params: Readonly<Record<string, string>>;
}

export interface TestPost {
  /** Whose token published it. */
  readonly me: string;
  /** The `Location` that the Micropub endpoint answered with. */
  readonly url: string;
  readonly content: string;
  /** Every property that was sent, in the shape of Micropub's JSON syntax. */
  readonly properties: Readonly<Record<string, unknown[]>>;
}

/** A Nest application, an `http.Server` (listening or not), an Express app or a base URL. */
export type SignInTarget = { getHttpServer(): unknown } | Server | RequestListener | string;

export interface TestServer {
  /** The home page, with a final slash. */
  readonly url: string;
  /** Pass this as the `network` option, so that the client may reach this server. */
  readonly network: { privateHosts: string[] };
  readonly endpoints: TestEndpoints;
  /** The latest 1,000 requests, oldest first. */
  readonly requests: LoggedRequest[];
  /** The latest 1,000 notes that the Micropub endpoint received, oldest first. */
  readonly posts: TestPost[];
  consent: Consent;
  /** When set, people grant only those of the requested scopes that are listed here. */
  grantableScopes: readonly string[] | undefined;

  /**
   * Publishes a profile page at `url + name`; the name `''` takes the home page. The profile has a
   * name and a photo unless they are given as `undefined`. Adding a name again replaces its profile.
   */
  addPerson(name: string, profile?: TestProfile): TestPerson;
  /**
   * Plays the person at the authorization endpoint, approving unless `consent` is `deny`.
   * Resolves to the callback URL, without visiting it.
   */
  authorize(authorizationUrl: string | URL): Promise<URL>;
  /**
   * Signs in to an app and resolves to the value of a `Cookie` header. When the app refuses, it
   * rejects with an Error that has the answer's `status` and the app's `code` and `hint`.
   */
  signIn(app: SignInTarget, person: TestPerson, options?: { startPath?: string }): Promise<string>;
  /** An access token, issued with no sign-in, for testing a resource server. */
  issueToken(person: TestPerson, scope: readonly string[]): string;
  /** Stops listening and closes open sockets. */
  close(): Promise<void>;
}

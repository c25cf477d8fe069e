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
  | 'indieauth.com'
  | 'indiekey'
  | 'selfauth-mintoken'
  | 'anoweco'
  | 'django-indieweb'
  | 'benjifs';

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
  /** Every preset has one. A client finds it by asking the Micropub endpoint for `q=config`. */
  readonly media?: string;
}

export interface LoggedRequest {
  readonly method: string;
  /** Absolute, with its query. */
  readonly url: string;
  /** Absent for pages, photos and the fallback service. */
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
  /** Empty for a post that has none, such as a like. */
  readonly content: string;
  /** Every property that was sent, in Micropub's JSON syntax. A file stands as its upload's `url`. */
  readonly properties: Readonly<Record<string, unknown[]>>;
}

/** A file that came with a post, or to the media endpoint. */
export interface TestUpload {
  /** Whose token sent it. */
  readonly me: string;
  /** Where the server now serves it. */
  readonly url: string;
  /** The file name and the media type, as they were sent. */
  readonly name: string;
  readonly type: string;
  readonly bytes: Buffer;
}

/** A Nest application, an `http.Server` (listening or not), an Express app or a base URL. */
export type SignInTarget = { getHttpServer(): unknown } | Server | RequestListener | string;

export interface TestServer {
  /** The home page, with a final slash. */
  readonly url: string;
  /** Pass this as the `network` option, so that the client may reach this server. */
  readonly network: { privateHosts: string[] };
  /** Pass this as the `fallback` option. It plays indielogin.com: see `registerClient`. */
  readonly fallback: { url: string };
  /** What the introspection endpoint wants, on a preset that asks for HTTP Basic. */
  readonly introspectionBasic: { username: string; password: string };
  readonly endpoints: TestEndpoints;
  /** The latest 1,000 requests, oldest first. */
  readonly requests: LoggedRequest[];
  /** The latest 1,000 notes that the Micropub endpoint received, oldest first. */
  readonly posts: TestPost[];
  /** The latest 100 files, oldest first. */
  readonly uploads: TestUpload[];
  consent: Consent;
  /** When set, people grant only those of the requested scopes that are listed here. */
  grantableScopes: readonly string[] | undefined;

  /**
   * Publishes a profile page at `url + name`; the name `''` takes the home page. The profile has a
   * name and a photo unless they are given as `undefined`. Adding a name again replaces its profile.
   */
  addPerson(name: string, profile?: TestProfile): TestPerson;
  /** As `addPerson`, but the page has only an h-card and `rel=me` links, so it needs `fallback`. */
  addPersonWithoutServer(name: string, profile?: TestProfile): TestPerson;
  /** Registers an app's exact client id with the fallback service, which refuses any other. */
  registerClient(clientId: string): void;
  /**
   * Plays the person at the authorization endpoint or the fallback service, approving unless
   * `consent` is `deny`.
   * Resolves to the callback URL, without visiting it. Rejects where a browser would not be
   * sent there.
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

import { Cookies } from '../http/cookies.js';
import { safeReturnTo } from '../http/origin.js';
import type { HttpRequest } from '../http/request.js';
import type { IndieAuthModuleOptions } from './options.js';
import { joinPath, type RouteName, type RoutePaths } from './routes.js';

/** The client metadata document of spec 4.2.1. */
export interface ClientMetadata {
  client_id: string;
  client_name: string;
  client_uri: string;
  logo_uri?: string;
  redirect_uris: string[];
}

/** What the framework puts before the app's routes. */
export interface GlobalPrefix {
  path(): string;
  excludes(method: 'GET' | 'POST', path: string): boolean;
}

/**
 * The app's public paths and URLs, from `baseUrl` and never from a request's Host. They are worked
 * out when asked for, because an app sets its global prefix after its providers are made.
 */
export class Site {
  readonly origin: string;
  readonly name: string;
  readonly home: string;
  readonly cookies: Cookies;
  private readonly basePath: string;

  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly routes: RoutePaths,
    private readonly prefix: GlobalPrefix,
  ) {
    const base = new URL(options.baseUrl);
    this.origin = base.origin;
    this.name = options.clientName ?? base.host;
    this.basePath = joinPath(base.pathname);
    this.home = `${this.basePath}/`;
    this.cookies = new Cookies(base.protocol === 'https:');
  }

  get clientId(): string {
    return new URL(this.options.clientId ?? this.url('client')).href;
  }

  get redirectUri(): string {
    return new URL(this.url('callback')).href;
  }

  get metadata(): ClientMetadata {
    const { clientId } = this;
    const home = this.origin + this.home;
    return {
      client_id: clientId,
      client_name: this.name,
      // The spec wants this to be a prefix of the client id.
      client_uri: [home, home.slice(0, -1)].find((url) => clientId.startsWith(url)) ?? clientId,
      ...(this.options.logoUri && { logo_uri: new URL(this.options.logoUri).href }),
      redirect_uris: [this.redirectUri],
    };
  }

  path(route: RouteName): string {
    const path = this.routes[route];
    const method = route === 'start' || route === 'logout' ? 'POST' : 'GET';
    const prefix = this.prefix.excludes(method, path) ? '' : this.prefix.path();
    return joinPath(this.mountPath, prefix, path) || '/';
  }

  url(route: RouteName): string {
    return this.origin + this.path(route);
  }

  /** The sign-in form, set to come back to the page that this request asked for. */
  loginPathFor(request: HttpRequest): string {
    const asked = request.originalUrl ?? request.url ?? '/';
    const mount = this.mountPath;
    // A proxy strips the mount path; an Express app that mounts this one leaves it on.
    const isWhole = asked.startsWith(mount) && /^(?:[/?]|$)/.test(asked.slice(mount.length));
    const returnTo = safeReturnTo(isWhole ? asked : mount + asked);
    return this.path('login') + (returnTo ? `?returnTo=${encodeURIComponent(returnTo)}` : '');
  }

  /** The part of the path of `baseUrl` that Nest does not know of. */
  private get mountPath(): string {
    const prefix = joinPath(this.prefix.path());
    const named = prefix && this.basePath.endsWith(prefix);
    return named ? this.basePath.slice(0, -prefix.length) : this.basePath;
  }
}

import { invalidConfig } from '../../errors/index.js';
import { Cookies } from '../http/cookies.js';
import { Origins } from '../http/origin.js';
import type { HttpRequest } from '../http/request.js';
import type { IndieAuthModuleOptions } from './options.js';
import { joinPath, methodOf, type RouteName, type RoutePaths } from './routes.js';

/** The client metadata document of spec 4.2.1. */
export interface ClientMetadata {
  client_id: string;
  client_name: string;
  client_uri: string;
  logo_uri?: string;
  redirect_uris: string[];
  /** Always `'none'`: the app has no secret to show a server. */
  token_endpoint_auth_method?: string;
}

/** What the framework puts before the app's routes. */
export interface GlobalPrefix {
  path(): string;
  excludes(method: 'GET' | 'POST', path: string): boolean;
  /** What Nest's `RouterModule` puts between this prefix and our routes. */
  modulePath(): string;
}

/**
 * The app's public paths and URLs, from `baseUrl` and never from a request's Host. They are worked
 * out when asked for, because an app sets its global prefix after its providers are made.
 */
export class Site {
  readonly name: string;
  readonly home: string;
  readonly cookies: Cookies;
  readonly origins: Origins;
  private readonly basePath: string;

  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly routes: RoutePaths,
    private readonly prefix: GlobalPrefix,
  ) {
    const base = new URL(options.baseUrl);
    this.name = options.clientName ?? base.host;
    this.basePath = joinPath(base.pathname);
    this.home = `${this.basePath}/`;
    this.cookies = new Cookies(base.origin, options.cookiePrefix);
    this.origins = new Origins(base.origin, options.trustedOrigins);
  }

  get clientId(): string {
    return new URL(this.options.clientId ?? this.url('client')).href;
  }

  get redirectUri(): string {
    return new URL(this.url('callback')).href;
  }

  get metadata(): ClientMetadata {
    const { clientId } = this;
    const home = this.origins.own + this.home;
    return {
      client_id: clientId,
      client_name: this.name,
      // The spec wants this to be a prefix of the client id.
      client_uri: [home, home.slice(0, -1)].find((url) => clientId.startsWith(url)) ?? clientId,
      ...(this.options.logoUri && { logo_uri: new URL(this.options.logoUri).href }),
      redirect_uris: [this.redirectUri],
      token_endpoint_auth_method: 'none',
    };
  }

  /** As browsers see it. */
  path(route: RouteName): string {
    return joinPath(this.mountPath, this.servedPath(route)) || '/';
  }

  /** As the framework sees it. */
  servedPath(route: RouteName): string {
    const path = this.routePath(route);
    const isExcluded = this.prefix.excludes(methodOf(route), path);
    return joinPath(isExcluded ? '' : this.prefix.path(), path) || '/';
  }

  /** Before the global prefix is added. */
  routePath(route: RouteName): string {
    return joinPath(this.prefix.modulePath(), this.routes[route]) || '/';
  }

  /** Call once the global prefix is set. */
  checkPrefix(): void {
    if (!this.options.callbackPerServer || !this.prefix.path()) return;
    const callback = this.routePath('callback');
    const below = joinPath(callback, ':server');
    if (this.prefix.excludes('GET', callback) === this.prefix.excludes('GET', below)) return;
    const fix = `exclude both '${callback}' and '${below}' from the global prefix, or neither.`;
    throw invalidConfig('callbackPerServer', fix);
  }

  url(route: RouteName): string {
    return this.origins.own + this.path(route);
  }

  /** The sign-in form, set to lead on to a page. */
  loginPath(returnTo?: string): string {
    return this.path('login') + (returnTo ? `?returnTo=${encodeURIComponent(returnTo)}` : '');
  }

  /** The page that a request asked for, if a browser can be sent back to it. */
  pageOf(request: HttpRequest): string | undefined {
    if (request.method !== 'GET') return;
    const asked = request.originalUrl ?? request.url ?? '/';
    const mount = this.mountPath;
    // A proxy strips the mount path; an Express app that mounts this one leaves it on.
    const isWhole = asked.startsWith(mount) && /^(?:[/?]|$)/.test(asked.slice(mount.length));
    return this.origins.returnTo(isWhole ? asked : mount + asked);
  }

  /** The part of the path of `baseUrl` that Nest does not know of. */
  private get mountPath(): string {
    const global = joinPath(this.prefix.path());
    const named = [joinPath(global, this.prefix.modulePath()), global].find(
      (prefix) => prefix && this.basePath.endsWith(prefix),
    );
    return named ? this.basePath.slice(0, -named.length) : this.basePath;
  }
}

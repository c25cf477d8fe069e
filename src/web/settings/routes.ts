import { checkOptions, invalidConfig, is } from '../../errors/index.js';
import type { IndieAuthRouting } from './options.js';

const ROUTE_NAMES = ['login', 'start', 'callback', 'logout', 'client', 'handoff'] as const;

export type RouteName = (typeof ROUTE_NAMES)[number];
/** Each with a leading slash, before Nest's global prefix is added. */
export type RoutePaths = Record<RouteName, string>;

const PATH = [
  (path: unknown) => typeof path === 'string' && /^[\w.~/-]*$/.test(path) && !/\.\./.test(path),
  "a plain path with no parameters, such as 'auth/sign-in'",
] as const;

const DECORATORS = [
  (list: unknown) => Array.isArray(list) && list.every(is.function[0]),
  'a list of decorators, such as [Public()]',
] as const;

export function routePathsFor({ routes = {}, ...rest }: IndieAuthRouting): RoutePaths {
  checkOptions(rest, { controller: is.boolean, routeDecorators: DECORATORS });
  checkOptions(
    routes,
    {
      prefix: PATH,
      login: PATH,
      start: PATH,
      callback: PATH,
      logout: PATH,
      client: PATH,
      handoff: PATH,
    },
    'routes',
  );
  const path = (name: RouteName): string =>
    joinPath(routes[name] ?? `${routes.prefix ?? 'indieauth'}/${name}`) || '/';
  const paths = Object.fromEntries(ROUTE_NAMES.map((name) => [name, path(name)])) as RoutePaths;
  if (
    new Set([paths.login, paths.callback, paths.client]).size < 3 ||
    paths.start === paths.logout
  ) {
    throw invalidConfig('routes', 'give routes of the same method different paths.');
  }
  return paths;
}

export function methodOf(route: RouteName): 'GET' | 'POST' {
  return ['start', 'logout', 'handoff'].includes(route) ? 'POST' : 'GET';
}

/** Joins parts into `/a/b`, or into an empty string if there is nothing in them. */
export function joinPath(...parts: string[]): string {
  return parts
    .flatMap((part) => part.split('/'))
    .map((segment) => segment && `/${segment}`)
    .join('');
}

import { joinPath, methodOf, type RouteName, type WebApp } from '../web/index.js';
import { firstExpressRoute, serves, type Server } from './router.js';

/** Stands for the last part of one server's own callback. */
const A_SERVER = '0'.repeat(32);

/** Names each of the module's paths that browsers or servers would not reach, with the fix. */
export function routeWarnings(web: WebApp, server: Server, own: readonly RouteName[]): string[] {
  const { options, site } = web;
  // These are the ones that a sign-in cannot do without, and that a static file cannot serve.
  const needed: RouteName[] = [
    'start',
    'callback',
    ...(options.clientId ? [] : ['client' as const]),
  ];
  const routes = [...new Set([...own, ...needed])].flatMap((name) => {
    const path = site.servedPath(name);
    const paths = [path];
    if (name === 'callback' && options.callbackPerServer) paths.push(joinPath(path, ':server'));
    return paths.map((one) => ({
      method: methodOf(name),
      path: one,
      url: one.replace(/:server$/, A_SERVER),
      isOwn: own.includes(name),
    }));
  });

  const shadowed = new Map<string, string[]>();
  const missing: string[] = [];
  for (const { method, path, url, isOwn } of routes) {
    if (!isOwn && !serves(server, method, url)) missing.push(`${method} ${path}`);
    const first = isOwn && firstExpressRoute(server, method, url);
    // A route of the app's with our very path is meant to replace ours.
    if (!first || first === path) continue;
    const route = `${method} ${first}`;
    shadowed.set(route, [...(shadowed.get(route) ?? []), path]);
  }
  // An app that only checks Bearer tokens signs nobody in.
  const signsIn = !options.resourceServer || missing.length < routes.length;
  return [
    ...[...shadowed].map(
      ([route, paths]) =>
        `The app's route ${route} comes first, so Express gives it the requests for ${paths.join(', ')}. Move its controller out of the root module, into a module that is imported after IndieAuthModule.`,
    ),
    ...(missing.length > 0 && signsIn
      ? [
          `No route serves ${missing.join(', ')}, so a sign-in will meet a 404. Add what is missing to your controller, or set \`routes\` to the paths that it has. Those include any path from RouterModule. With versioning, give the controller \`version: VERSION_NEUTRAL\`.`,
        ]
      : []),
  ];
}

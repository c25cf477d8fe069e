/** What is read of an Express app, 4 or 5, and of a Fastify instance. */
export interface Server {
  _router?: ExpressRouter;
  router?: ExpressRouter;
  findRoute?(route: { method: string; url: string }): unknown;
}

interface ExpressRouter {
  stack: {
    route?: { path: unknown; methods: Record<string, boolean | undefined> };
    handle?: Partial<ExpressRouter>;
    path?: string;
    match(path: string): boolean;
  }[];
}

/** Whether a route takes such a request. Middleware cannot be seen, so `false` is no proof. */
export function serves(server: Server, method: string, url: string): boolean {
  return Boolean(server.findRoute?.({ method, url }) ?? firstExpressRoute(server, method, url));
}

/** The pattern of the route that Express tries first. Fastify prefers a fixed path, whatever the order. */
export function firstExpressRoute(server: Server, method: string, url: string): string | undefined {
  // Express 4 throws when `router` is read.
  const router = '_router' in server ? server._router : server.router;
  return firstIn(router?.stack ?? [], method.toLowerCase(), url);
}

function firstIn(stack: ExpressRouter['stack'], method: string, url: string): string | undefined {
  for (const layer of stack) {
    if (!layer.match(url)) continue;
    const { route, handle, path = '' } = layer;
    if (route?.methods[method] || route?.methods._all) return String(route.path);
    const mounted = handle?.stack && firstIn(handle.stack, method, url.slice(path.length) || '/');
    if (mounted) return path + mounted;
  }
  return undefined;
}

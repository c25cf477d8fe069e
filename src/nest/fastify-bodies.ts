import {
  PARSE_FORMS,
  unreadBody,
  type HttpRequest,
  type Reply,
  type WebApp,
} from '../web/index.js';

type ErrorHandler = (error: { code?: string }, request: HttpRequest, reply: Reply) => unknown;

interface Route {
  method: string | string[];
  url: string;
  errorHandler?: ErrorHandler;
}

export interface Fastify {
  addHook(name: 'onRoute', hook: (route: Route) => void): void;
  addHook(name: 'onReady', hook: () => Promise<void>): void;
  hasContentTypeParser(type: string): boolean;
  errorHandler: ErrorHandler;
}

/**
 * Fastify answers a body that it has no parser for with a bare 415, before any controller runs. On our
 * routes this names the cause instead. Call it before the routes are added.
 */
export function explainBodies(fastify: Fastify, web: WebApp, warn: (line: string) => void): void {
  const { site, failures, reporter, options } = web;
  const names = ['start', 'logout', ...(options.handoff ? ['handoff' as const] : [])] as const;
  let takesForms = false;
  fastify.addHook('onRoute', (route) => {
    const name = route.method === 'POST' && names.find((one) => site.servedPath(one) === route.url);
    if (!name) return;
    takesForms = true;
    route.errorHandler ??= (error, request, reply) => {
      if (error.code !== 'FST_ERR_CTP_INVALID_MEDIA_TYPE') {
        return fastify.errorHandler(error, request, reply);
      }
      const cause = unreadBody(request);
      reporter.failure(cause);
      const answer =
        name === 'handoff'
          ? failures.explainInJson(request, reply, cause)
          : failures.explain(request, reply, cause, name);
      return answer.then(() => reply);
    };
  });
  // A plugin adds its parser only as Fastify gets ready.
  fastify.addHook('onReady', async () => {
    if (!takesForms || fastify.hasContentTypeParser('application/x-www-form-urlencoded')) return;
    warn(`Fastify has no parser for forms, so the sign-in form cannot be sent. ${PARSE_FORMS}`);
  });
}

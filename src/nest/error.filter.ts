import {
  Catch,
  HttpException,
  Inject,
  UnauthorizedException,
  type ArgumentsHost,
  type ExceptionFilter,
  type Type,
} from '@nestjs/common';
import { ApplicationConfig, BaseExceptionFilter, HttpAdapterHost } from '@nestjs/core';
import { IndieAuthError } from '../errors/index.js';
import { failureOf, hasJustFailed } from '../passport/index.js';
import { statusOf, type HttpRequest, type Reply, type WebApp } from '../web/index.js';
import { ForbiddenVisitor } from './platform.js';
import { WEB_APP } from './tokens.js';

/** Where `@Catch()` keeps its list. */
const CAUGHT = '__filterCatchExceptions__';

/**
 * Matches the bare 401 into which `AuthGuard('indieauth')` turns a strategy's failure. Nest picks a filter
 * by the exception alone, and to take every 401 would change how a microservice answers. So this matches
 * only while a failure is on its way from the guard. The reason itself is always looked up by request.
 */
class BareRefusal extends UnauthorizedException {
  static override [Symbol.hasInstance](error: unknown): boolean {
    return (
      hasJustFailed() && error instanceof UnauthorizedException && error.message === 'Unauthorized'
    );
  }
}

/**
 * Answers an `IndieAuthError` that an app's own route did not catch, instead of a bare 500, and
 * gives a browser a page for the guard's 403 and for a failed sign-in or sign-out.
 */
@Catch(IndieAuthError, ForbiddenVisitor, BareRefusal)
export class ErrorFilter implements ExceptionFilter {
  constructor(
    @Inject(WEB_APP) private readonly web: WebApp,
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
  ) {}

  catch(caught: Error, host: ArgumentsHost): unknown {
    // Nest tries an imported module's filter before the root module's.
    const own = this.config.getGlobalFilters().findLast((filter) => isAppsFilter(filter, caught));
    if (own) return own.catch(caught, host);
    if (host.getType() !== 'http') throw caught;
    const { failures } = this.web;
    const [request, reply] = host.getArgs<[HttpRequest, Reply]>();
    const failed = (fault: unknown): unknown => this.answer(fault, host);
    if (caught instanceof ForbiddenVisitor) {
      return failures.forbidden(request, reply, caught.me).catch(failed);
    }
    const error = caught instanceof IndieAuthError ? caught : failureOf(request);
    if (!error) return this.answer(caught, host);
    // Middleware on Fastify has a bare response, and a route may have begun its own answer.
    if (failures.explains(request) && 'send' in reply && !reply.headersSent && !reply.sent) {
      return failures.explain(request, reply, error).catch(failed);
    }
    return this.answer(new HttpException(error.toJSON(), statusOf(error.code)), host);
  }

  /** Nest's filter copes with the bare response that middleware has on Fastify, and with one begun. */
  private answer(exception: unknown, host: ArgumentsHost): unknown {
    return new BaseExceptionFilter(this.adapterHost.httpAdapter).catch(exception, host);
  }
}

/** An `HttpException`, such as the guard's 403, stays with any filter that takes those. */
function isAppsFilter(filter: ExceptionFilter, error: Error): boolean {
  if (filter instanceof ErrorFilter) return false;
  const caught = (Reflect.getMetadata(CAUGHT, filter.constructor) as Type[] | undefined) ?? [];
  if (error instanceof IndieAuthError) return caught.includes(IndieAuthError);
  return caught.length === 0 || caught.some((type) => error instanceof type);
}

import {
  Catch,
  HttpException,
  Inject,
  type ArgumentsHost,
  type ExceptionFilter,
} from '@nestjs/common';
import { ApplicationConfig, BaseExceptionFilter, HttpAdapterHost } from '@nestjs/core';
import { IndieAuthError } from '../errors/index.js';
import { statusOf } from '../web/index.js';

/** Where `@Catch()` keeps its list. */
const CAUGHT = '__filterCatchExceptions__';

/** Answers an `IndieAuthError` that an app's own route did not catch, instead of a bare 500. */
@Catch(IndieAuthError)
export class ErrorFilter implements ExceptionFilter {
  constructor(
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
  ) {}

  catch(error: IndieAuthError, host: ArgumentsHost): unknown {
    // Nest tries an imported module's filter before the root module's.
    const own = this.config.getGlobalFilters().findLast(isAppsFilter);
    if (own) return own.catch(error, host);
    if (host.getType() !== 'http') throw error;
    // Nest's filter copes with the bare response that middleware has on Fastify, and with one begun.
    const answer = new HttpException(error.toJSON(), statusOf(error.code));
    return new BaseExceptionFilter(this.adapterHost.httpAdapter).catch(answer, host);
  }
}

function isAppsFilter(filter: ExceptionFilter): boolean {
  const caught = Reflect.getMetadata(CAUGHT, filter.constructor) as unknown[] | undefined;
  return !(filter instanceof ErrorFilter) && (caught?.includes(IndieAuthError) ?? false);
}

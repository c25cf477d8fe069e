import { HttpException, type ArgumentsHost } from '@nestjs/common';
import { isRecord } from '../errors/index.js';
import type { HttpRequest, Problem, Reply } from '../web/index.js';

/** The HTTP request behind a route or a GraphQL resolver. Other transports have none. */
export function requestOf(host: ArgumentsHost): HttpRequest | undefined {
  const type = host.getType<string>();
  if (type === 'http') return host.getArgByIndex<HttpRequest>(0);
  const context: unknown = type === 'graphql' && host.getArgByIndex(2);
  return asRequest(isRecord(context) && (context.req ?? context.request));
}

export function asRequest(value: unknown): HttpRequest | undefined {
  return isRecord(value) && isRecord(value.headers) ? (value as unknown as HttpRequest) : undefined;
}

export function replyOf(host: ArgumentsHost): Reply | undefined {
  return host.getType() === 'http' ? host.getArgByIndex<Reply>(1) : undefined;
}

/** A guard's 403 for a browser, which `ErrorFilter` turns into a page. */
export class ForbiddenVisitor extends HttpException {
  constructor(
    problem: Problem,
    readonly me: string,
  ) {
    super({ statusCode: 403, ...problem }, 403);
  }
}

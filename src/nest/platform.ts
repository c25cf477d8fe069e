import { HttpException, type ArgumentsHost } from '@nestjs/common';
import { isRecord, type IndieAuthError } from '../errors/index.js';
import type { HttpRequest, HttpResponse } from '../passport/http.js';
import { statusOf } from '../passport/status.js';

/** What Express's response and Fastify's reply have in common. */
export interface Reply {
  status(code: number): Reply;
  header(name: string, value: string): Reply;
  getHeader(name: string): unknown;
  send(body?: string): unknown;
  headersSent?: boolean;
  sent?: boolean;
}

export function asReply(response: HttpResponse): Reply {
  return response as Reply;
}

/** The HTTP request behind a route or a GraphQL resolver. Other transports have none. */
export function requestOf(host: ArgumentsHost): HttpRequest | undefined {
  const type = host.getType<string>();
  if (type === 'http') return host.getArgByIndex<HttpRequest>(0);
  const context: unknown = type === 'graphql' && host.getArgByIndex(2);
  const request = isRecord(context) && (context.req ?? context.request);
  return isRecord(request) && isRecord(request.headers)
    ? (request as unknown as HttpRequest)
    : undefined;
}

export function replyOf(host: ArgumentsHost): Reply | undefined {
  return host.getType() === 'http' ? host.getArgByIndex<Reply>(1) : undefined;
}

/** Whether `Accept` names this very type. A wildcard names none. */
export function accepts(request: HttpRequest, type: string): boolean {
  return (request.headers.accept ?? '').split(',').some((range) => {
    const [name, ...parameters] = range.split(';').map((part) => part.trim().toLowerCase());
    return name === type && !parameters.some((parameter) => /^q=0(?:\.0*)?$/.test(parameter));
  });
}

export function sendJson(reply: Reply, status: number, body: object): void {
  reply
    .status(status)
    .header('content-type', 'application/json; charset=utf-8')
    .header('x-content-type-options', 'nosniff')
    .send(JSON.stringify(body));
}

/** Guards throw this, because an app's own exception filters know what to do with it. */
export function toHttpException(
  error: IndieAuthError,
  status = statusOf(error.code),
  extra?: object,
): HttpException {
  return new HttpException({ statusCode: status, ...error.toJSON(), ...extra }, status);
}

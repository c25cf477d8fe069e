import { HttpException, type ArgumentsHost } from '@nestjs/common';
import { isRecord, type IndieAuthError } from '../errors/index.js';
import { statusOf, type HttpRequest, type Reply } from '../web/index.js';

/** The HTTP request behind a route or a GraphQL resolver. Other transports have none. */
export function requestOf(host: ArgumentsHost): HttpRequest | undefined {
  const type = host.getType<string>();
  if (type === 'http') return host.getArgByIndex<HttpRequest>(0);
  const context: unknown = type === 'graphql' && host.getArgByIndex(2);
  return asRequest(isRecord(context) && (context.req ?? context.request));
}

/** What a Socket.IO client sent when it connected. */
export function handshakeOf(host: ArgumentsHost): HttpRequest | undefined {
  const socket: unknown = host.getType() === 'ws' && host.getArgByIndex(0);
  return asRequest(isRecord(socket) && socket.handshake);
}

function asRequest(value: unknown): HttpRequest | undefined {
  return isRecord(value) && isRecord(value.headers) ? (value as unknown as HttpRequest) : undefined;
}

export function replyOf(host: ArgumentsHost): Reply | undefined {
  return host.getType() === 'http' ? host.getArgByIndex<Reply>(1) : undefined;
}

/** Guards throw this, because an app's own exception filters know what to do with it. */
export function toHttpException(
  error: IndieAuthError,
  status = statusOf(error.code),
  extra?: object,
): HttpException {
  return new HttpException({ statusCode: status, ...error.toJSON(), ...extra }, status);
}

/** A guard's 403 for a browser, which `ErrorFilter` turns into a page. */
export class ForbiddenVisitor extends HttpException {
  constructor(
    error: IndieAuthError,
    readonly me: string,
  ) {
    super({ statusCode: 403, ...error.toJSON() }, 403);
  }
}

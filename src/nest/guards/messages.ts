import type { ExecutionContext } from '@nestjs/common';
import { isRecord } from '../../errors/index.js';
import { stateOf, type Connection, type HttpRequest, type RequestState } from '../../web/index.js';
import { asRequest, requestOf } from '../platform.js';

/** The `readyState` of an open WebSocket. */
const OPEN = 1;
/** Forbidden. The client of graphql-ws then connects again, with the cookies that it has by then. */
const FORBIDDEN = 4403;

/** A gateway's message, or a GraphQL operation that came over a socket. */
export interface Message {
  connection: Connection;
  /** What the guards found out about this message alone. */
  state: RequestState;
  isSubscription?: boolean;
  /** A field further down in a GraphQL operation that has had its turn. */
  isNested?: boolean;
}

/** Over graphql-ws, Nest gives resolvers that library's own context as `req`. */
interface DefaultContext {
  req?: { extra?: Extra; connectionParams?: Record<string, unknown>; user?: unknown };
}

interface Extra {
  request?: HttpRequest;
  socket: { readyState: number; close(code: number, reason: string): void };
}

interface UpgradeRequest extends HttpRequest {
  /** Node's own word that the connection left HTTP. Anybody can send the header. */
  upgrade?: boolean;
  raw?: { upgrade?: boolean };
  socket?: { destroyed: boolean; destroy(): void };
}

interface ResolveInfo {
  operation?: { operation: string };
  variableValues?: object;
  path?: { prev?: object };
}

/** Nothing for an HTTP request, or for a socket whose opening request is not known. */
export function messageOf(context: ExecutionContext): Message | undefined {
  const type = context.getType<string>();
  if (type === 'ws') return gatewayMessageOf(context);
  return type === 'graphql' ? operationOf(context) : undefined;
}

/** What the guards found out about the request or the message that a handler is given. */
export function findingsOf(context: ExecutionContext): RequestState | undefined {
  const message = messageOf(context);
  if (message) return message.state;
  const request = requestOf(context);
  return request && stateOf(request);
}

/** Its state is private, so that an app which logs a handler's arguments logs no identity. */
class Marker {
  readonly #state: RequestState = {};

  get state(): RequestState {
    return this.#state;
  }
}

/** Socket.IO sets `handshake`. With Nest's `WsAdapter`, the app sets it in `handleConnection`. */
function gatewayMessageOf(context: ExecutionContext): Message | undefined {
  const args = context.getArgs<unknown[]>();
  const [socket] = args;
  if (!isRecord(socket)) return undefined;
  const request = asRequest(socket.handshake);
  if (!request) return undefined;
  const isOpen = (): boolean => socket.connected === true || socket.readyState === OPEN;
  // No object belongs to one message alone, but Nest hands the guards' list of arguments on to
  // decorators. The marker goes after the socket and the data, and before the event's name.
  let marker = args.find((arg) => arg instanceof Marker);
  if (!marker) args.splice(Math.max(2, args.length - 1), 0, (marker = new Marker()));
  return { connection: { request, holder: request, isOpen }, state: marker.state };
}

function operationOf(context: ExecutionContext): Message | undefined {
  const connection = graphqlConnectionOf(context);
  if (!connection) return undefined;
  // An app may give all operations one context, but each execution has its own `variableValues`.
  const info = context.getArgByIndex<ResolveInfo | undefined>(3);
  const { operation, variableValues: execution = {}, path } = info ?? {};
  const isSubscription = operation?.operation === 'subscription';
  const states = (stateOf(connection.request).operations ??= new WeakMap());
  let state = states.get(execution);
  if (!state) {
    // Each event of a subscription is an execution, and belongs to whoever subscribed.
    const subscriber = isSubscription && path?.prev ? states.get(operation) : undefined;
    states.set(execution, (state = { admitted: subscriber?.admitted, token: subscriber?.token }));
    if (isSubscription && !path?.prev) states.set(operation, state);
  }
  return { connection, state, isSubscription, isNested: path?.prev !== undefined };
}

function graphqlConnectionOf(context: ExecutionContext): Connection | undefined {
  const request: UpgradeRequest | undefined = requestOf(context);
  if (request) {
    // The app's `context` function has put the socket's opening request in `req`.
    if (!request.headers.upgrade) return undefined;
    const isOpen = (): boolean =>
      (request.raw ?? request).upgrade === true && request.socket?.destroyed === false;
    const close = (): void => (isOpen() ? request.socket?.destroy() : undefined);
    return { request, holder: request, isOpen, close };
  }
  const holder = context.getArgByIndex<DefaultContext | undefined>(2)?.req;
  if (!holder?.extra?.request) return undefined;
  const { extra, connectionParams: params } = holder;
  return {
    request: holder.extra.request,
    token: params?.authorization ?? params?.Authorization ?? params?.token,
    holder,
    isOpen: () => extra.socket.readyState === OPEN,
    close: () => extra.socket.close(FORBIDDEN, 'The session has ended'),
  };
}

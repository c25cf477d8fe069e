import type { TokenInfo } from '../../client/index.js';
import type { Identity, StoredSession } from '../../store/index.js';
import type { HttpRequest } from '../http/request.js';

/**
 * The request of a guarded route, as in `WithIdentity<express.Request>`. `req.user` is not widened
 * globally, because other strategies in the same app put other things there.
 */
export type WithIdentity<Request = HttpRequest> = Omit<Request, 'user'> & { user: Identity };

/** Who sent a request, and whether `allow` lets them in. */
export interface Visitor {
  identity: Identity;
  allowed: boolean;
  /** With `session: false` there are neither. */
  key?: string;
  session?: StoredSession;
}

export type Later<T> = T | Promise<T>;

/** On a socket, each message has one of its own. */
export interface RequestState {
  /** Guards can run many times on one request: on a route, globally, and on each resolver. */
  visitor?: { found: Later<Visitor | undefined> };
  /** Whom the guard let in. */
  admitted?: Visitor;
  /** On the request that opened a socket, the states of its GraphQL operations. */
  operations?: WeakMap<object, RequestState>;
  /** `identityOf` has been asked about it. */
  asked?: boolean;
  /** What the server said of the Bearer token, before any route's demands are held against it. */
  verified?: Promise<TokenInfo | undefined>;
  token?: TokenInfo;
  /** The code of the last refusal that was logged. GraphQL meets the guard once for each field. */
  reported?: string;
}

const STATE = Symbol('IndieAuth request state');

/** What the guards found out about a request. It is kept apart from `req.user`, which anyone sets. */
export function stateOf(request: HttpRequest & { [STATE]?: RequestState }): RequestState {
  return (request[STATE] ??= {});
}

/** Says whether it did. With sessions of its own, an app may have put its own user there. */
export function setUser(holder: { user?: unknown }, { identity, session }: Visitor): boolean {
  if (!session && holder.user) return false;
  holder.user = identity;
  return true;
}

/** Not `instanceof`: zone.js and Bluebird replace the global Promise, which `async` does not use. */
export function isPending<T>(value: Later<T>): value is Promise<T> {
  return typeof (value as Partial<Promise<T>> | undefined)?.then === 'function';
}

/** Goes on at once with a value that is there already. */
export function andThen<T, U>(value: Later<T>, next: (value: T) => Later<U>): Later<U> {
  return isPending(value) ? value.then(next) : next(value);
}

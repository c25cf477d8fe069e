import {
  HttpStatus,
  Inject,
  Injectable,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { IndieAuthError, invalidConfig } from '../../errors/index.js';
import {
  accepts,
  andThen,
  isPending,
  notAllowed,
  permitsFor,
  setUser,
  stateOf,
  type HttpRequest,
  type Later,
  type Permits,
  type Visitor,
  type WebApp,
} from '../../web/index.js';
import { ForbiddenVisitor, replyOf, requestOf } from '../platform.js';
import { WEB_APP } from '../tokens.js';
import { accessOf, type Access } from './access.js';
import { keepFromSharedCaches } from './caching.js';
import { messageOf, type Message } from './messages.js';
import { madeWithNew, problemFor, refuse } from './refusals.js';

/** Records whom the guard lets in, or that it names nobody. */
type Admit = (visitor: Visitor | undefined) => void;

/** Lets in people who are signed in, and sets `req.user` to their identity. */
@Injectable()
export class IndieAuthGuard implements CanActivate {
  private readonly lists = new WeakMap<readonly string[], Permits>();

  /** @internal */
  constructor(@Inject(WEB_APP) private readonly web: WebApp) {
    if (!web) throw madeWithNew('IndieAuthGuard');
  }

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const access = accessOf(context, IndieAuthGuard);
    // `@RequireToken()` brings its own guard.
    if (access === 'token') return true;
    if (access !== 'public') keepFromSharedCaches(context);
    const message = messageOf(context);
    const request = message?.connection.request ?? requestOf(context);
    if (!request) return access === 'public' || this.refuseUnknown(context);
    if (message || request.headers.upgrade) {
      const foreign = this.web.site.origins.foreignSocket(request);
      if (foreign) return access === 'public' || refuse(this.web, context, foreign);
    }
    if (message) return this.checkMessage(context, access, message);
    return this.check(context, access, this.web.visitors.of(request), (visitor) => {
      stateOf(request).admitted = visitor;
      if (visitor) setUser(request, visitor);
    });
  }

  /** A socket outlives any one answer, so each of its messages asks anew. */
  private checkMessage(
    context: ExecutionContext,
    access: Access,
    { connection, state, isSubscription = false, isNested }: Message,
  ): Later<boolean> {
    const { visitors, options, reporter } = this.web;
    const socket = visitors.behind(connection);
    // As on a request, an app's own guard may have changed who `identify` finds.
    if (!state.visitor || options.session === false) {
      const ask = (): Later<Visitor | undefined> => visitors.onSocket(connection);
      try {
        state.visitor = { found: isNested ? ask() : socket.backlog.inOrder(ask) };
      } catch (error) {
        // Even a public handler is refused, since its message would overtake those that wait.
        if (!(error instanceof IndieAuthError)) throw error;
        reporter.failure(error);
        return refuse(this.web, context, error);
      }
    }
    return this.check(context, access, state.visitor.found, (visitor) => {
      state.admitted = visitor;
      if (visitor) socket.admit(visitor, isSubscription);
      else socket.forgetUser();
    });
  }

  private check(
    context: ExecutionContext,
    access: Access,
    visitor: Later<Visitor | undefined>,
    admit: Admit,
  ): Later<boolean> {
    if (!isPending(visitor)) return this.decide(context, access, visitor, admit);
    return visitor.then(
      (found) => this.decide(context, access, found, admit),
      (error: unknown) => {
        admit(undefined);
        // An `identify` that was written for HTTP requests may trip over a handshake.
        const forgiven = access === 'public' && messageOf(context);
        if (!(error instanceof IndieAuthError) && !forgiven) throw error;
        this.web.reporter.failure(error);
        // A public page stays up in an outage, and shows what it shows to strangers.
        return access === 'public' || refuse(this.web, context, error as IndieAuthError);
      },
    );
  }

  private decide(
    context: ExecutionContext,
    access: Access,
    visitor: Visitor | undefined,
    admit: Admit,
  ): Later<boolean> {
    if (!visitor?.allowed) {
      // An earlier run on this request or socket may have found somebody.
      admit(undefined);
      if (access === 'public') return true;
      return visitor ? this.forbid(context, visitor, '`allow`') : this.askToSignIn(context);
    }
    if (typeof access !== 'string' && this.permitsOf(access)(visitor.identity.me) !== true) {
      return this.forbid(context, visitor, '@AllowOnly');
    }
    if (access === 'public') keepFromSharedCaches(context);
    admit(visitor);
    return true;
  }

  private permitsOf(list: readonly string[]): Permits {
    const permits = this.lists.get(list) ?? permitsFor('@AllowOnly', list, this.web.network.policy);
    this.lists.set(list, permits);
    return permits;
  }

  /** With no request there is no cookie. For Nest's `WsAdapter`, the log says how to give one. */
  private refuseUnknown(context: ExecutionContext): Later<boolean> {
    if (context.getType() === 'ws') {
      const fix =
        'it cannot see the request that opened this socket. In the gateway, add `handleConnection(socket, request) { socket.handshake = request; }`.';
      this.web.reporter.failure(invalidConfig('IndieAuthGuard', fix));
    }
    return this.askToSignIn(context);
  }

  private askToSignIn(context: ExecutionContext): Later<boolean> {
    const { site } = this.web;
    const error = new IndieAuthError(
      'not_signed_in',
      'Checking the session: nobody is signed in',
      `Sign in at ${site.url('login')}.`,
    );
    const request = pageRequestOf(context);
    if (request?.method !== 'GET') return refuse(this.web, context, error);
    replyOf(context)
      ?.header('location', site.loginPath(site.pageOf(request)))
      .header('cache-control', 'no-store');
    return refuse(this.web, context, error, HttpStatus.FOUND);
  }

  private forbid(
    context: ExecutionContext,
    { identity: { me } }: Visitor,
    by: string,
  ): Later<boolean> {
    const error = notAllowed(me, by);
    this.web.reporter.failure(error, me);
    if (!pageRequestOf(context)) return refuse(this.web, context, error);
    return andThen(problemFor(this.web, context, error), (problem) => {
      throw new ForbiddenVisitor(problem, me);
    });
  }
}

/** The request, if it is a browser's for a page. */
function pageRequestOf(context: ExecutionContext): HttpRequest | undefined {
  const request = replyOf(context) && requestOf(context);
  return request && accepts(request, 'text/html') ? request : undefined;
}

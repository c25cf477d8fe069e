import {
  HttpStatus,
  Inject,
  Injectable,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { IndieAuthError } from '../../errors/index.js';
import {
  accepts,
  isPending,
  notAllowed,
  permitsFor,
  stateOf,
  type HttpRequest,
  type Later,
  type Permits,
  type Visitor,
  type WebApp,
} from '../../web/index.js';
import { ForbiddenVisitor, handshakeOf, replyOf, requestOf, toHttpException } from '../platform.js';
import { WEB_APP } from '../tokens.js';
import { accessOf, type Access } from './access.js';
import { madeWithNew, refuseMessage } from './refusals.js';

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
    const request = requestOf(context);
    if (request && !request.headers.upgrade) {
      return this.check(context, access, request, this.web.visitors.of(request));
    }
    const socket = request ?? handshakeOf(context);
    if (!socket) return this.decide(context, access, undefined, undefined);
    (stateOf(socket).guarded ??= new Set()).add(context.getHandler());
    const foreign = this.web.site.origins.foreignSocket(socket);
    if (foreign) return access === 'public' || this.refuse(context, foreign);
    // A socket outlives any one answer, so each of its messages asks anew.
    return this.check(context, access, socket, this.web.visitors.anew(socket));
  }

  private check(
    context: ExecutionContext,
    access: Access,
    request: HttpRequest,
    visitor: Later<Visitor | undefined>,
  ): Later<boolean> {
    if (!isPending(visitor)) return this.decide(context, access, request, visitor);
    return visitor.then(
      (found) => this.decide(context, access, request, found),
      (error: unknown) => {
        // An `identify` that was written for HTTP requests may trip over a handshake.
        const forgiven = access === 'public' && handshakeOf(context);
        if (!(error instanceof IndieAuthError) && !forgiven) throw error;
        this.web.reporter.failure(error);
        stateOf(request).admitted = undefined;
        // A public page stays up in an outage, and shows what it shows to strangers.
        return access === 'public' || this.refuse(context, error as IndieAuthError);
      },
    );
  }

  private decide(
    context: ExecutionContext,
    access: Access,
    request: HttpRequest | undefined,
    visitor: Visitor | undefined,
  ): Later<boolean> {
    if (!request || !visitor?.allowed) {
      // An earlier run on this request may have found somebody else.
      if (request) stateOf(request).admitted = undefined;
      if (access === 'public') return true;
      return visitor ? this.forbid(context, visitor, '`allow`') : this.askToSignIn(context);
    }
    if (typeof access !== 'string' && this.permitsOf(access)(visitor.identity.me) !== true) {
      return this.forbid(context, visitor, '@AllowOnly');
    }
    stateOf(request).admitted = visitor;
    // With sessions of its own, an app may have put its own user there.
    if (this.web.options.session !== false || !request.user) request.user = visitor.identity;
    return true;
  }

  private permitsOf(list: readonly string[]): Permits {
    const permits = this.lists.get(list) ?? permitsFor('@AllowOnly', list, this.web.network.policy);
    this.lists.set(list, permits);
    return permits;
  }

  private askToSignIn(context: ExecutionContext): Later<boolean> {
    const { site } = this.web;
    const error = new IndieAuthError(
      'not_signed_in',
      'Checking the session: nobody is signed in',
      `Sign in at ${site.url('login')}.`,
    );
    const request = pageRequestOf(context);
    if (request?.method !== 'GET') return this.refuse(context, error);
    replyOf(context)
      ?.header('location', site.loginPath(site.pageOf(request)))
      .header('cache-control', 'no-store');
    throw toHttpException(error, HttpStatus.FOUND);
  }

  private forbid(
    context: ExecutionContext,
    { identity: { me } }: Visitor,
    by: string,
  ): Later<boolean> {
    const error = notAllowed(me, by);
    this.web.reporter.failure(error, me);
    if (pageRequestOf(context)) throw new ForbiddenVisitor(error, me);
    return this.refuse(context, error);
  }

  private refuse(context: ExecutionContext, error: IndieAuthError): Later<boolean> {
    if (handshakeOf(context)) return refuseMessage(error);
    throw toHttpException(error);
  }
}

/** The request, if it is a browser's for a page. */
function pageRequestOf(context: ExecutionContext): HttpRequest | undefined {
  const request = replyOf(context) && requestOf(context);
  return request && accepts(request, 'text/html') ? request : undefined;
}

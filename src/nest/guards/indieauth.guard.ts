import {
  HttpStatus,
  Inject,
  Injectable,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { IndieAuthError } from '../../errors/index.js';
import type { Identity } from '../../store/index.js';
import {
  accepts,
  isPending,
  notAllowed,
  permitsFor,
  stateOf,
  type HttpRequest,
  type Permits,
  type Visitor,
  type WebApp,
} from '../../web/index.js';
import { replyOf, requestOf, toHttpException } from '../platform.js';
import { WEB_APP } from '../tokens.js';
import { accessOf, type Access } from './access.js';
import { madeWithNew } from './made-with-new.js';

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
    const visitor = request && this.web.visitors.of(request);
    if (!isPending(visitor)) return this.decide(context, access, request, visitor);
    return visitor.then(
      (found) => this.decide(context, access, request, found),
      (error: unknown) => {
        if (!(error instanceof IndieAuthError)) throw error;
        this.web.reporter.failure(error);
        // A public page stays up in an outage, and shows what it shows to strangers.
        if (access === 'public') return true;
        throw toHttpException(error);
      },
    );
  }

  private decide(
    context: ExecutionContext,
    access: Access,
    request: HttpRequest | undefined,
    visitor: Visitor | undefined,
  ): boolean {
    // An earlier run on this request may have found somebody else.
    if (request && !visitor?.allowed) stateOf(request).identity = undefined;
    if (!request || !visitor) {
      if (access === 'public') return true;
      throw this.signedOut(context, request);
    }
    const { identity, allowed } = visitor;
    if (!allowed && access === 'public') return true;
    if (!allowed) throw this.forbidden(identity, '`allow`');
    if (typeof access !== 'string' && this.permitsOf(access)(identity.me) !== true) {
      throw this.forbidden(identity, '@AllowOnly');
    }
    stateOf(request).identity = identity;
    // With sessions of its own, an app may have put its own user there.
    if (this.web.options.session !== false || !request.user) request.user = identity;
    return true;
  }

  private permitsOf(list: readonly string[]): Permits {
    const permits = this.lists.get(list) ?? permitsFor('@AllowOnly', list, this.web.network.policy);
    this.lists.set(list, permits);
    return permits;
  }

  private signedOut(context: ExecutionContext, request: HttpRequest | undefined): Error {
    const error = new IndieAuthError(
      'not_signed_in',
      'Checking the session: nobody is signed in',
      `Sign in at ${this.web.site.url('login')}.`,
    );
    const reply = replyOf(context);
    if (!reply || request?.method !== 'GET' || !accepts(request, 'text/html')) {
      return toHttpException(error);
    }
    reply
      .header('location', this.web.site.loginPathFor(request))
      .header('cache-control', 'no-store');
    return toHttpException(error, HttpStatus.FOUND);
  }

  private forbidden({ me }: Identity, by: string): Error {
    const error = notAllowed(me, by);
    this.web.reporter.failure(error, me);
    return toHttpException(error);
  }
}

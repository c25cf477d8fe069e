import {
  HttpStatus,
  Inject,
  Injectable,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { IndieAuthError, isRecord } from '../../errors/index.js';
import { Network } from '../../network/index.js';
import type { HttpRequest } from '../../passport/http.js';
import type { Identity, IndieAuthStore } from '../../store/index.js';
import { Admission } from '../admission.js';
import { notAllowed, permitsFor, type Permits } from '../allow.js';
import type { IndieAuthModuleOptions } from '../options.js';
import { accepts, replyOf, requestOf, toHttpException } from '../platform.js';
import { Reporter } from '../reporter.js';
import { Sessions } from '../sessions.js';
import { OPTIONS, STORE } from '../settings.js';
import { Site } from '../site.js';
import { accessOf, type Access } from './access.js';
import { madeWithNew } from './made-with-new.js';
import { andThen, isPending, stateOf, type Later, type Visitor } from './request-state.js';

/** Lets in people who are signed in, and sets `req.user` to their identity. */
@Injectable()
export class IndieAuthGuard implements CanActivate {
  private readonly lists = new WeakMap<readonly string[], Permits>();

  /** @internal */
  constructor(
    @Inject(OPTIONS) private readonly options: IndieAuthModuleOptions,
    @Inject(STORE) private readonly store: IndieAuthStore,
    @Inject(Network) private readonly network: Network,
    @Inject(Site) private readonly site: Site,
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(Admission) private readonly admission: Admission,
    @Inject(Reporter) private readonly reporter: Reporter,
  ) {
    if (!options) throw madeWithNew('IndieAuthGuard');
  }

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const access = accessOf(context, IndieAuthGuard);
    // `@RequireToken()` brings its own guard.
    if (access === 'token') return true;
    const request = requestOf(context);
    const visitor = request && this.visitorOf(request);
    if (!isPending(visitor)) return this.decide(context, access, request, visitor);
    return visitor.then(
      (found) => this.decide(context, access, request, found),
      (error: unknown) => {
        if (!(error instanceof IndieAuthError)) throw error;
        this.reporter.failure(error);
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
    if (this.options.session !== false || !request.user) request.user = identity;
    return true;
  }

  private visitorOf(request: HttpRequest): Later<Visitor | undefined> {
    const state = stateOf(request);
    // The request that opened a WebSocket lives as long as it does, and so is asked about anew.
    if (state.visitor && !request.headers.upgrade) return state.visitor.found;
    const ownSessions = this.options.session === false;
    const found = andThen(
      ownSessions ? this.identify(request) : this.sessions.find(request),
      (identity) =>
        identity &&
        andThen(this.admission.permits(identity.me), (allowed) => ({ identity, allowed })),
    );
    // An app's own guard may run between two of ours, and change who `identify` finds.
    if (!ownSessions) state.visitor = { found };
    return found;
  }

  private async identify(request: HttpRequest): Promise<Identity | undefined> {
    const me: unknown = this.options.identify
      ? await this.options.identify(request)
      : isRecord(request.user) && request.user.me;
    return typeof me === 'string' ? this.store.findIdentity(me) : undefined;
  }

  private permitsOf(list: readonly string[]): Permits {
    const permits = this.lists.get(list) ?? permitsFor('@AllowOnly', list, this.network.policy);
    this.lists.set(list, permits);
    return permits;
  }

  private signedOut(context: ExecutionContext, request: HttpRequest | undefined): Error {
    const error = new IndieAuthError(
      'not_signed_in',
      'Checking the session: nobody is signed in',
      `Sign in at ${this.site.url('login')}.`,
    );
    const reply = replyOf(context);
    if (!reply || request?.method !== 'GET' || !accepts(request, 'text/html')) {
      return toHttpException(error);
    }
    reply.header('location', this.site.loginPathFor(request)).header('cache-control', 'no-store');
    return toHttpException(error, HttpStatus.FOUND);
  }

  private forbidden({ me }: Identity, by: string): Error {
    const error = notAllowed(me, by);
    this.reporter.failure(error, me);
    return toHttpException(error);
  }
}

import {
  HttpException,
  Injectable,
  SetMetadata,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import { IndieAuthError } from '../errors/index.js';
import { answerThrough, failureOf, moduleOf, PASSPORT_GUARD } from '../passport/index.js';
import {
  accepts,
  problemOf,
  statusOf,
  wordsFor,
  type HttpRequest,
  type Reply,
} from '../web/index.js';

/**
 * Signs a person in. On a POST route it sends them to their server, and on the callback route it sets
 * `req.user`. It does not protect a route: `IndieAuthGuard` or your JWT guard does that.
 */
@Injectable()
@SetMetadata(PASSPORT_GUARD, true)
export class IndieAuthPassportGuard extends AuthGuard('indieauth') {
  // Hides the parent's parameter, which a subclass would inherit without its `@Optional()`.
  // oxlint-disable-next-line no-useless-constructor
  constructor() {
    super();
  }

  // Nest's own return type, so that a subclass may declare that too.
  override canActivate(context: ExecutionContext): ReturnType<CanActivate['canActivate']> {
    return this.runIndieAuth(context);
  }

  /** @internal */
  private async runIndieAuth(context: ExecutionContext): Promise<boolean> {
    const [request, reply] = context.getArgs<[HttpRequest, Reply]>();
    // With the plain `Strategy`, an app may have no module, and then has none of our pages.
    const web = moduleOf(request)?.web;
    answerThrough(request, {
      response: reply,
      redirect: (url) =>
        web?.responder.started(request, reply, url) ??
        void reply.status(303).header('location', url).send(),
    });
    try {
      return (await super.canActivate(context)) as boolean;
    } catch (error) {
      if (!(error instanceof IndieAuthError)) throw error;
      if (web && accepts(request, 'text/html')) {
        await web.failures.explain(request, reply, error);
        // As after Passport's redirect, Nest must wait: whatever a guard returns, it would answer again.
        return new Promise(() => {});
      }
      // An app's own exception filters know what to do with this.
      const statusCode = statusOf(error.code);
      const problem = web ? problemOf(error, await wordsFor(web.options, request)) : error.toJSON();
      throw new HttpException({ statusCode, ...problem }, statusCode);
    }
  }

  /** Throws the `IndieAuthError` of a failure. Override it to answer failures in your own way. */
  override handleRequest<User>(
    error: unknown,
    user: unknown,
    info: unknown,
    context: ExecutionContext,
    status?: unknown,
  ): User {
    const failure = !user && failureOf(context.getArgByIndex<HttpRequest>(0));
    return super.handleRequest<User>(error || failure, user, info, context, status);
  }
}

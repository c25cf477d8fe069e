import { Inject, Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { RefusedCredential, type TokenInfo } from '../../client/index.js';
import { IndieAuthError, invalidConfig, type IndieAuthErrorCode } from '../../errors/index.js';
import type { WebApp } from '../../web/index.js';
import { replyOf, requestOf } from '../platform.js';
import { WEB_APP } from '../tokens.js';
import { listOn, TOKEN_SCOPES } from './access.js';
import { keepFromSharedCaches } from './caching.js';
import { findingsOf, messageOf } from './messages.js';
import { madeWithNew, refuse } from './refusals.js';

/** The status and the `error` of RFC 6750 section 3.1. A request with no token gets no `error`. */
const REFUSALS: Partial<Record<IndieAuthErrorCode, [status: number, error?: string]>> = {
  not_signed_in: [401],
  invalid_request: [400, 'invalid_request'],
  invalid_token: [401, 'invalid_token'],
  not_allowed: [403, 'insufficient_scope'],
  insufficient_scope: [403, 'insufficient_scope'],
};

/** Lets in requests that bear an active token of the expected `me`. `@RequireToken()` applies it. */
@Injectable()
export class IndieAuthTokenGuard implements CanActivate {
  /** @internal */
  constructor(@Inject(WEB_APP) private readonly web: WebApp) {
    if (!web) throw madeWithNew('IndieAuthTokenGuard');
  }

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const targets = [context.getClass(), context.getHandler()];
    const scopes = [...new Set(targets.flatMap((target) => listOn(TOKEN_SCOPES, target) ?? []))];
    keepFromSharedCaches(context);
    const message = messageOf(context);
    const request = message?.connection.request ?? requestOf(context);
    const state = findingsOf(context) ?? {};
    const check = (): Promise<TokenInfo> => this.web.tokenChecker.check(request, state, scopes);
    // A message waits for its turn only once. A second wait would put it behind later messages.
    const waits = message && !message.isNested && !state.verified;
    const backlog = waits && this.web.visitors.behind(message.connection).backlog;
    try {
      state.token = await (backlog ? backlog.inOrder(check) : check());
      return true;
    } catch (failure) {
      if (!(failure instanceof IndieAuthError)) throw failure;
      if (state.reported !== failure.code) this.web.reporter.failure(forTheLog(failure));
      state.reported = failure.code;
      const refusal = REFUSALS[failure.code];
      // The server could not be asked. A 401 would make the client throw a good token away.
      if (!refusal)
        return refuse(this.web, context, failure, failure.code === 'invalid_config' ? 500 : 503);

      const [status, error] = refusal;
      const scope = failure.code === 'insufficient_scope' ? `, scope="${scopes.join(' ')}"` : '';
      const challenge = error ? `Bearer error="${error}"${scope}` : 'Bearer';
      replyOf(context)?.header('www-authenticate', challenge);
      // Micropub clients read `error` from the body.
      return refuse(this.web, context, failure, status, { error: error ?? 'unauthorized' });
    }
  }
}

/** A credential that the server refuses is a fault in the app's options. */
function forTheLog(failure: IndieAuthError): IndieAuthError {
  const refused = failure instanceof RefusedCredential;
  return refused ? invalidConfig('resourceServer', failure.message) : failure;
}

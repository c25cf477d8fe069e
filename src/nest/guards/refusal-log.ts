import { RefusedCredential } from '../../client/index.js';
import { invalidConfig, type IndieAuthError, type IndieAuthErrorCode } from '../../errors/index.js';
import type { HttpRequest, WebApp } from '../../web/index.js';

/** Reports the token guard's refusals. */
export class RefusalLog {
  /** A GraphQL request meets the guard once for each field. */
  private readonly noted = new WeakMap<HttpRequest, IndieAuthErrorCode>();

  constructor(private readonly reporter: WebApp['reporter']) {}

  note(failure: IndieAuthError, request: HttpRequest | undefined): void {
    const error =
      failure instanceof RefusedCredential
        ? invalidConfig('resourceServer', failure.message)
        : failure;
    const { code } = error;
    if (request && this.noted.get(request) === code) return;
    if (request) this.noted.set(request, code);
    this.reporter.failure(error);
  }
}

import { RefusedCredential } from '../../client/index.js';
import { IndieAuthError, invalidConfig, type IndieAuthErrorCode } from '../../errors/index.js';
import type { HttpRequest, WebApp } from '../../web/index.js';

const WINDOW_MS = 60_000;
const LINES_PER_WINDOW = 60;

/** Reports the token guard's refusals. Anybody can cause one, so each code gets only so many lines. */
export class RefusalLog {
  private readonly counts = new Map<IndieAuthErrorCode, { count: number; endsAt: number }>();
  /** A GraphQL request meets the guard once for each field. */
  private readonly noted = new WeakMap<HttpRequest, IndieAuthErrorCode>();

  constructor(private readonly reporter: WebApp['reporter']) {}

  note(failure: IndieAuthError, request: HttpRequest | undefined): void {
    const error =
      failure instanceof RefusedCredential
        ? invalidConfig('resourceServer', failure.message)
        : failure;
    const { code, message, hint } = error;
    if (request && this.noted.get(request) === code) return;
    if (request) this.noted.set(request, code);

    const window = this.counts.get(code);
    if (window && window.endsAt > Date.now()) {
      if (++window.count <= LINES_PER_WINDOW) this.reporter.failure(error);
      return;
    }
    this.counts.set(code, { count: 1, endsAt: Date.now() + WINDOW_MS });
    const leftOut = (window?.count ?? 0) - LINES_PER_WINDOW;
    const counted = `${message} (${leftOut} earlier ones were not logged)`;
    this.reporter.failure(leftOut > 0 ? new IndieAuthError(code, counted, hint) : error);
  }
}

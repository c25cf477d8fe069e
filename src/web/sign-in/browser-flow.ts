import {
  begin,
  complete,
  stateMismatch,
  type Protocol,
  type SignInResult,
} from '../../client/index.js';
import { invalidConfig } from '../../errors/index.js';
import type { Reporter } from '../app/reporter.js';
import { refuseCrossSite, safeReturnTo } from '../http/origin.js';
import { fieldOf, isForm, queryOf, type HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import type { RateLimiter } from '../limits/rate-limiter.js';
import type { Attempts, OpenAttempt } from './attempts.js';

export interface StartOptions {
  /** The person's website. Default: the form field `url`. */
  url?: string;
  /** A path on this site to end up at. Default: the form field `returnTo`. */
  returnTo?: string;
  /** Replaces the configured scopes for this sign-in. Never take it from the request. */
  scope?: readonly string[];
}

export interface StrategyResult extends SignInResult {
  /** The path on this site that the sign-in was started with. */
  returnTo?: string;
}

/** What the person had filled in, so that a failure can show the form as they left it. */
export type FormState = Partial<Pick<OpenAttempt, 'entry' | 'returnTo'>>;

const forms = new WeakMap<HttpRequest, FormState>();

export function formStateOf(request: HttpRequest): FormState {
  return forms.get(request) ?? {};
}

interface FlowParts {
  protocol: Protocol;
  attempts: Attempts;
  origin: string;
  reporter: Reporter;
  limiter?: RateLimiter;
  /** May refuse the scopes of one sign-in. */
  checkScope?: (scope: readonly string[]) => void;
}

/** The two halves of a sign-in, tied to one browser. */
export class BrowserFlow {
  constructor(private readonly parts: FlowParts) {}

  /** Gives the URL to send the browser to. */
  start(request: HttpRequest, response: HttpResponse, options: StartOptions = {}): Promise<string> {
    const { protocol, attempts, origin, reporter, limiter, checkScope } = this.parts;
    return reporter.watch(async () => {
      if (options.scope) checkScope?.(options.scope);
      attempts.check(request);
      // First, so that another site can neither fill in the form nor use up a visitor's allowance.
      refuseCrossSite(request, origin);
      const typed = options.url ?? formField(request, 'url');
      const entry = typeof typed === 'string' ? typed : undefined;
      const returnTo = safeReturnTo(options.returnTo ?? fieldOf(request, 'returnTo'));
      forms.set(request, { entry, returnTo });
      limiter?.admit(request, response);

      const { authorizationUrl, attempt } = await begin(protocol, entry ?? '', options);
      await attempts.put(request, response, { attempt, entry: entry ?? '', returnTo });
      reporter.success('started', attempt.me);
      return authorizationUrl;
    });
  }

  finish(request: HttpRequest): Promise<StrategyResult> {
    const { protocol, attempts, reporter } = this.parts;
    return reporter.watch(async () => {
      attempts.check(request);
      const params = queryOf(request);
      const [state, another] = params.getAll('state');
      const open = state && another === undefined && (await attempts.take(request, state));
      if (!open) throw stateMismatch(params);
      const { attempt, entry, returnTo } = open;
      forms.set(request, { entry, returnTo });
      return { ...(await complete(protocol, attempt, params)), ...(returnTo && { returnTo }) };
    });
  }
}

function formField(request: HttpRequest, name: string): unknown {
  const hasForm = isForm(request) && Number(request.headers['content-length']) > 0;
  if (hasForm && request.body === undefined) {
    throw invalidConfig('req.body', 'the form was not parsed. Add `express.urlencoded()` first.');
  }
  return fieldOf(request, name);
}

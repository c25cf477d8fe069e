import { stateMismatch } from '../client/callback.js';
import type { IndieAuthClient, SignInResult } from '../client/index.js';
import { invalidConfig } from '../errors/index.js';
import type { Attempts, OpenAttempt } from './attempts.js';
import {
  fieldOf,
  isForm,
  queryOf,
  refuseCrossSite,
  safeReturnTo,
  type HttpRequest,
  type HttpResponse,
} from './http.js';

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

/** The two halves of a sign-in, tied to one browser. */
export class BrowserFlow {
  constructor(
    private readonly client: Pick<IndieAuthClient, 'begin' | 'complete'>,
    private readonly attempts: Attempts,
    private readonly origin: string,
    /** May refuse a start that is otherwise in order, before anything is fetched. */
    private readonly admit?: (request: HttpRequest, response: HttpResponse) => void,
  ) {}

  /** Gives the URL to send the browser to. */
  async start(
    request: HttpRequest,
    response: HttpResponse,
    options: StartOptions,
  ): Promise<string> {
    this.attempts.check(request);
    // First, so that another site can neither fill in the form nor use up a visitor's allowance.
    refuseCrossSite(request, this.origin);
    const typed = options.url ?? formField(request, 'url');
    const entry = typeof typed === 'string' ? typed : undefined;
    const returnTo = safeReturnTo(options.returnTo ?? fieldOf(request, 'returnTo'));
    forms.set(request, { entry, returnTo });
    this.admit?.(request, response);

    const { authorizationUrl, attempt } = await this.client.begin(entry ?? '', options);
    await this.attempts.put(request, response, { attempt, entry: entry ?? '', returnTo });
    return authorizationUrl;
  }

  async finish(request: HttpRequest): Promise<StrategyResult> {
    this.attempts.check(request);
    const params = queryOf(request);
    const [state, another] = params.getAll('state');
    const open = state && another === undefined && (await this.attempts.take(request, state));
    if (!open) throw stateMismatch(params);
    const { attempt, entry, returnTo } = open;
    forms.set(request, { entry, returnTo });
    return { ...(await this.client.complete(attempt, params)), ...(returnTo && { returnTo }) };
  }
}

function formField(request: HttpRequest, name: string): unknown {
  const hasForm = isForm(request) && Number(request.headers['content-length']) > 0;
  if (hasForm && request.body === undefined) {
    throw invalidConfig('req.body', 'the form was not parsed. Add `express.urlencoded()` first.');
  }
  return fieldOf(request, name);
}

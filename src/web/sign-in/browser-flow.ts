import {
  begin,
  complete,
  stateMismatch,
  type Protocol,
  type SignInResult,
} from '../../client/index.js';
import { invalidConfig } from '../../errors/index.js';
import type { Origins } from '../http/origin.js';
import { fieldOf, isForm, queryOf, type HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import { Bursts, clientKey, RateLimiter } from '../limits/index.js';
import type { RateLimitOptions } from '../settings/rate-limit.js';
import type { Reporter } from '../settings/reporter.js';
import { checkData, type Attempts, type FormState } from './attempts.js';
import { checkCallbackPath } from './callback-path.js';

export interface StartOptions {
  /** The person's website. Default: the form field `url`. */
  url?: string;
  /** A path on this site, or a URL on a trusted origin. Default: the form field `returnTo`. */
  returnTo?: string;
  /** Replaces the configured scopes for this sign-in. Never take it from the request. */
  scope?: readonly string[];
  /** Up to 4 KB of JSON, which stays on the server and comes back when this sign-in finishes. */
  data?: unknown;
}

export interface StrategyResult extends SignInResult {
  /** Where the sign-in was started to end up. */
  returnTo?: string;
  /** What the app gave at the start. */
  data?: unknown;
}

/** The field in which the form's script says that it added the scheme. */
export const GUESSED_FIELD = 'guessed';
/** A longer entry is not worth its room in the store. */
const MAX_KEPT_ENTRY = 256;

/** A sign-in with `data` began on a page of the app's, and our form cannot begin it again. */
type Begun = FormState & { hasData?: boolean };

const forms = new WeakMap<HttpRequest, Begun>();

/** Nothing, for a callback that did not get as far as its attempt. */
export function formStateOf(request: HttpRequest): Begun | undefined {
  return forms.get(request);
}

interface FlowParts {
  protocol: Protocol;
  attempts: Attempts;
  origins: Origins;
  reporter: Reporter;
  rateLimit?: RateLimitOptions | false;
  /** Keeps this app's counts apart from those of others in `rateLimit.storage`. */
  app: string;
  /** May refuse the scopes of one sign-in. */
  checkScope?: (scope: readonly string[]) => void;
}

/** The two halves of a sign-in, tied to one browser. */
export class BrowserFlow {
  private readonly limiter: RateLimiter | undefined;
  private readonly bursts = new Bursts();

  constructor(private readonly parts: FlowParts) {
    const { rateLimit, reporter, origins, app } = parts;
    const onFailure = (error: unknown): void => reporter.failure(error);
    if (rateLimit) this.limiter = new RateLimiter(rateLimit, onFailure, `${origins.own} ${app}`);
  }

  /** Gives the URL to send the browser to. */
  start(request: HttpRequest, response: HttpResponse, options: StartOptions = {}): Promise<string> {
    const { protocol, attempts, origins, reporter, checkScope } = this.parts;
    return reporter.watch(async () => {
      if (options.scope) checkScope?.(options.scope);
      const data = checkData(options.data);
      attempts.check?.(request);
      // First, so that another site can neither fill in the form nor use up a visitor's allowance.
      origins.refuseCrossSite(request);
      const form = readForm(request, options, origins);
      forms.set(request, { ...form, hasData: data !== undefined });
      await this.limiter?.admit(request, response);

      const { entry = '', guessed } = form;
      const url = guessed ? entry.slice('https://'.length) : entry;
      const { authorizationUrl, attempt } = await this.inTurn('start', request, () =>
        begin(protocol, url, options),
      );
      const kept = entry.length <= MAX_KEPT_ENTRY ? entry : '';
      await attempts.put(request, response, { ...form, attempt, entry: kept, data });
      reporter.success('started', attempt.me);
      return authorizationUrl;
    });
  }

  finish(request: HttpRequest): Promise<StrategyResult> {
    const { protocol, attempts, reporter } = this.parts;
    // The attempt is taken in the client's turn, so a callback that is turned away can be reloaded.
    const work = async (): Promise<StrategyResult> => {
      attempts.check?.(request);
      const params = queryOf(request);
      const [state, another] = params.getAll('state');
      const open = state && another === undefined && (await attempts.take(request, state));
      if (!open) throw stateMismatch(params);
      const { attempt, data, ...form } = open;
      forms.set(request, { ...form, hasData: data !== undefined });
      checkCallbackPath(attempt, request, protocol.callbackPerServer);
      return {
        ...(await complete(protocol, attempt, params)),
        ...(form.returnTo && { returnTo: form.returnTo }),
        ...(data !== undefined && { data }),
      };
    };
    return reporter.watch(() => this.inTurn('callback', request, work));
  }

  private inTurn<T>(
    lane: 'start' | 'callback',
    request: HttpRequest,
    work: () => Promise<T>,
  ): Promise<T> {
    const { protocol, rateLimit } = this.parts;
    const client = clientKey(request, rateLimit);
    return protocol.network.share(lane, client, () => this.bursts.run(client, work));
  }
}

function readForm(request: HttpRequest, options: StartOptions, origins: Origins): FormState {
  const typed = options.url ?? formField(request, 'url');
  const entry = typeof typed === 'string' ? typed : undefined;
  const guessed =
    options.url === undefined &&
    fieldOf(request, GUESSED_FIELD) === '1' &&
    entry?.startsWith('https://');
  return {
    entry,
    ...(guessed && { guessed }),
    returnTo: origins.returnTo(options.returnTo ?? fieldOf(request, 'returnTo')),
  };
}

function formField(request: HttpRequest, name: string): unknown {
  const hasForm = isForm(request) && Number(request.headers['content-length']) > 0;
  if (hasForm && request.body === undefined) {
    throw invalidConfig('req.body', 'the form was not parsed. Add `express.urlencoded()` first.');
  }
  return fieldOf(request, name);
}

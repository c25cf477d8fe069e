import {
  begin,
  complete,
  stateMismatch,
  type Protocol,
  type SignInResult,
} from '../../client/index.js';
import type { Origins } from '../http/origin.js';
import { queryOf, type HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import { Bursts, clientKey, RateLimiter } from '../limits/index.js';
import type { RateLimitOptions } from '../settings/rate-limit.js';
import type { Reporter } from '../settings/reporter.js';
import { checkData, type Attempts } from './attempts.js';
import { checkCallbackPath } from './callback-path.js';
import { refuseOtherHost } from './other-host.js';
import { begunWith, setProgress } from './progress.js';
import type { Receipt, Receipts } from './receipts.js';
import { isGone, refuseLookAhead, Relay, REPEAT_MS } from './relay.js';
import { readChallenge, readForm } from './start-form.js';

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

/** A confirmed sign-in, which one request has the right to finish. */
export interface Claim {
  result: StrategyResult;
  challenge?: string;
  receipt?: Receipt;
  /** After this, no reload may take it over. */
  until: number;
}

/** A longer entry is not worth its room in the store. */
const MAX_KEPT_ENTRY = 256;

interface FlowParts {
  protocol: Protocol;
  attempts: Attempts;
  origins: Origins;
  reporter: Reporter;
  rateLimit?: RateLimitOptions | false;
  /** Told once of each outage of `rateLimit.storage`. Default: the reporter. */
  onStorageFailure?: (error: unknown) => void;
  /** Keeps this app's counts apart from those of others in `rateLimit.storage`. */
  app: string;
  /** May refuse the scopes of one sign-in. */
  checkScope?: (scope: readonly string[]) => void;
  /** Whether a form may ask for a handoff. */
  handoff?: boolean;
  receipts?: Receipts;
}

/** The two halves of a sign-in, tied to one browser. */
export class BrowserFlow {
  private readonly limiter: RateLimiter | undefined;
  private readonly bursts = new Bursts();
  // An app may choose its store by request, and a result that one tenant began is not for another.
  private readonly relay = new Relay<Claim>(
    (request) => this.parts.attempts.browserOf(request),
    async (request) => !this.parts.receipts || Boolean(await this.parts.receipts.formOf(request)),
  );

  constructor(private readonly parts: FlowParts) {
    const { rateLimit, reporter, origins, app } = parts;
    const onFailure = parts.onStorageFailure ?? ((error) => reporter.failure(error));
    if (rateLimit) this.limiter = new RateLimiter(rateLimit, onFailure, `${origins.own} ${app}`);
  }

  /** Gives the URL to send the browser to. */
  start(request: HttpRequest, response: HttpResponse, options: StartOptions = {}): Promise<string> {
    const { protocol, attempts, origins, reporter, checkScope, handoff } = this.parts;
    setProgress(request, { step: 'start' });
    return reporter.watch(async () => {
      if (options.scope) checkScope?.(options.scope);
      const data = checkData(options.data);
      attempts.check?.(request);
      // First, so that another site can neither fill in the form nor use up a visitor's allowance.
      origins.refuseCrossSite(request);
      const challenge = handoff ? readChallenge(request) : undefined;
      const form = { ...readForm(request, options, origins), ...(challenge && { challenge }) };
      setProgress(request, { step: 'start', form: begunWith({ ...form, data }) });
      refuseOtherHost(request, origins.own);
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

  /** For Passport, whose sessions are the app's: each sign-in is given to one request only. */
  async finish(request: HttpRequest, response?: HttpResponse): Promise<StrategyResult> {
    const claim = await this.claim(request);
    if (claim) {
      this.handOver(request, response, claim);
      return claim.result;
    }
    const error = stateMismatch(queryOf(request));
    if (isGone(request)) throw error;
    // The page that explains this can then keep `returnTo`.
    const form = await this.parts.receipts?.formOf(request);
    setProgress(request, { step: 'callback', form });
    this.parts.reporter.failure(error);
    throw error;
  }

  /** Gives nothing if the callback has no open attempt, or if another request has its result. */
  async claim(request: HttpRequest): Promise<Claim | undefined> {
    setProgress(request, { step: 'callback' });
    refuseLookAhead(request);
    // The attempt is taken in the visitor's turn, so a callback that is turned away can be reloaded.
    const work = (): Promise<Claim | undefined> =>
      this.inTurn('callback', request, () => this.redeem(request));
    return this.relay.run(request, () => this.parts.reporter.watch(work));
  }

  /** Leaves a claim to a reload if this request cannot be answered. Throws if that is so already. */
  handOver(request: HttpRequest, response: HttpResponse | undefined, claim: Claim): void {
    this.relay.keepIfLost(request, response, claim);
    if (isGone(request)) throw stateMismatch(queryOf(request));
  }

  private async redeem(request: HttpRequest): Promise<Claim | undefined> {
    const { protocol, attempts, receipts } = this.parts;
    attempts.check?.(request);
    const params = queryOf(request);
    const [state, another] = params.getAll('state');
    const open = state && another === undefined && (await attempts.take(request, state));
    if (!open) return undefined;
    const { attempt, data, returnTo, challenge } = open;
    setProgress(request, { step: 'callback', form: begunWith(open) });
    const receipt = await receipts?.begin(request, open);
    try {
      checkCallbackPath(attempt, request, protocol.callbackPerServer);
      const result = {
        ...(await complete(protocol, attempt, params)),
        ...(returnTo && { returnTo }),
        ...(data !== undefined && { data }),
      };
      return { result, challenge, receipt, until: Date.now() + REPEAT_MS };
    } catch (error) {
      await receipt?.end({ error });
      throw error;
    }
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

import { stateMismatch } from '../../client/index.js';
import { IndieAuthError } from '../../errors/index.js';
import { newSecret, type Identity, type IndieAuthStore } from '../../store/index.js';
import { queryOf, type HttpRequest } from '../http/request.js';
import { isAnswered, type HttpResponse } from '../http/response.js';
import type { StoreTurns } from '../limits/index.js';
import type { IndieAuthModuleOptions } from '../settings/options.js';
import type { Reporter } from '../settings/reporter.js';
import type { BrowserFlow, Claim } from '../sign-in/browser-flow.js';
import { setProgress } from '../sign-in/progress.js';
import type { Receipts } from '../sign-in/receipts.js';
import { isGone } from '../sign-in/relay.js';
import type { Admission } from './admission.js';
import { notAllowed } from './allow.js';
import { withCode, type Handoffs } from './handoffs.js';
import type { Sessions } from './sessions.js';

export interface CompletedSignIn {
  identity: Identity;
  /**
   * Where to send the browser: the path that the sign-in was started with, or the home page. In a
   * handoff it has the code.
   */
  returnTo: string;
  /** What the app gave to `begin`. */
  data?: unknown;
  /** The site has no server, and the `fallback` service vouched for the person. */
  fallback?: true;
}

interface CallbackParts {
  options: IndieAuthModuleOptions;
  store: IndieAuthStore;
  turns: StoreTurns;
  site: { home: string };
  flow: BrowserFlow;
  receipts: Receipts;
  admission: Admission;
  sessions: Sessions;
  handoffs: Handoffs;
  reporter: Reporter;
}

/** Ends a callback with a session or a handoff's code, and gives a browser that repeats it the same one. */
export class Callbacks {
  constructor(private readonly parts: CallbackParts) {}

  async complete(request: HttpRequest, response: HttpResponse): Promise<CompletedSignIn> {
    const { flow, reporter } = this.parts;
    const claim = await flow.claim(request);
    if (claim) return this.admit(request, response, claim);
    // Its reload has taken over, which is no failure to report.
    if (isGone(request)) throw stateMismatch(queryOf(request));
    return reporter.watch(() => this.repeat(request, response));
  }

  private async admit(
    request: HttpRequest,
    response: HttpResponse,
    claim: Claim,
  ): Promise<CompletedSignIn> {
    const { options, flow, admission, sessions, handoffs } = this.parts;
    const { result, challenge, receipt } = claim;
    // What `onSignIn` gives the browser in place of our session cannot be given again from the store.
    if (options.session === false && !challenge) flow.handOver(request, response, claim);
    const secret = receipt?.secret ?? newSecret();
    const open = async (identity: Identity): Promise<boolean> => {
      if (!challenge) return sessions.open(request, response, identity, secret);
      await handoffs.save(secret, challenge, { identity, data: result.data });
      return true;
    };
    try {
      const identity = await admission.admit(request, response, result, { open });
      // What the app chose to answer in our place, a reload must not get around.
      const who = isAnswered(response) ? undefined : { id: identity.id, me: identity.me };
      await receipt?.end({ who });
      return this.completed(identity, result, challenge && secret);
    } catch (error) {
      await receipt?.end({ error });
      throw error;
    }
  }

  private async repeat(request: HttpRequest, response: HttpResponse): Promise<CompletedSignIn> {
    const { store, turns, receipts, admission, sessions } = this.parts;
    const params = queryOf(request);
    const { ticket, outcome } = params.has('state') ? await receipts.find(request) : {};
    const form = (outcome ?? ticket)?.form;
    setProgress(request, { step: 'callback', form, running: ticket && !outcome });
    if (ticket && !outcome) throw stillRunning();
    const { who, problem } = outcome ?? {};
    if (problem) throw new IndieAuthError(problem.code, problem.message, problem.hint);
    if (!ticket || !who) throw stateMismatch(params);
    if (!(await admission.permits(who.me))) throw notAllowed(who.me, '`allow`');

    const { challenge, returnTo } = ticket.form;
    const identity = await turns.run(request, () =>
      challenge ? store.findIdentity(who.me) : sessions.giveAgain(request, response, ticket.secret),
    );
    if (identity?.id !== who.id) throw stateMismatch(params);
    return this.completed(identity, { ...ticket, returnTo }, challenge && ticket.secret);
  }

  private completed(
    identity: Identity,
    { returnTo = this.parts.site.home, data, fallback }: Partial<CompletedSignIn>,
    code: string | undefined,
  ): CompletedSignIn {
    return {
      identity,
      returnTo: code ? withCode(returnTo, code) : returnTo,
      ...(data !== undefined && { data }),
      ...(fallback && { fallback }),
    };
  }
}

function stillRunning(): IndieAuthError {
  return new IndieAuthError(
    'state_mismatch',
    'Checking the callback: an earlier request has taken its attempt, and has not finished',
    'This page was loaded twice, and the first load has not finished signing you in. Try again in a moment, or go back and start again.',
  );
}

import type { Network } from '../../client/index.js';
import type { Identity, IndieAuthStore } from '../../store/index.js';
import type { TokenVault } from '../../vault/index.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import type { StoreTurns } from '../limits/index.js';
import type { IndieAuthModuleOptions, SignInContext } from '../settings/options.js';
import type { Reporter } from '../settings/reporter.js';
import { inAppsWords } from '../settings/text.js';
import type { StrategyResult } from '../sign-in/browser-flow.js';
import { notAllowed, permitsFor, type Permits } from './allow.js';
import type { Sessions } from './sessions.js';

interface Steps {
  /** Runs after `onSignIn`, and throws to refuse. */
  approve?: (identity: Identity, context: SignInContext) => Promise<void>;
  /** In place of opening a session. Gives `false` if the identity has moved meanwhile. */
  open?: (identity: Identity) => Promise<boolean>;
}

/** Decides who may come in, and records a confirmed sign-in. */
export class Admission {
  readonly permits: Permits;

  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly store: IndieAuthStore,
    private readonly turns: StoreTurns,
    network: Network,
    private readonly sessions: Sessions,
    private readonly vault: TokenVault,
    private readonly reporter: Reporter,
  ) {
    const allow = typeof options.allow === 'function' ? options.allow.bind(options) : options.allow;
    this.permits = allow === undefined ? () => true : permitsFor('allow', allow, network.policy);
  }

  /**
   * Each write is whole by itself and the session comes last, so a process that dies in between
   * leaves only a known person who is signed out.
   */
  admit(
    request: HttpRequest,
    response: HttpResponse,
    result: StrategyResult,
    { approve, open = (identity) => this.sessions.open(request, response, identity) }: Steps = {},
  ): Promise<Identity> {
    const { me, profile, rels, tokens, returnTo, data, fallback } = result;
    return this.reporter.watch(async () => {
      if (!(await this.permits(me))) throw notAllowed(me, '`allow`');
      // Stored before `onSignIn`, so that the app's own rows can refer to it.
      const identity = await this.turns.run(request, () => this.store.saveIdentity(me, profile));
      const context = {
        request,
        response,
        rels,
        ...(returnTo && { returnTo }),
        ...(data !== undefined && { data }),
        ...(fallback && { fallback }),
      };
      const verdict = await inAppsWords(() => this.options.onSignIn?.(identity, context));
      // As in Passport, where `return users.findOneBy(…)` refuses somebody who is not found.
      if (verdict === false || verdict === null) throw notAllowed(me, '`onSignIn`');
      await inAppsWords(() => approve?.(identity, context));
      if (tokens) await this.vault.keep(identity, tokens, rels);
      if (!(await this.turns.run(request, () => open(identity)))) {
        // They are sealed for the old `me`, and so would never open again.
        if (tokens)
          await this.vault.revoke(identity).catch((e: unknown) => this.reporter.failure(e, me));
        throw notAllowed(me, '`moveIdentity`');
      }
      this.reporter.success('signed_in', me);
      return identity;
    }, me);
  }
}

import { Inject, Injectable } from '@nestjs/common';
import { Network } from '../network/index.js';
import type { StrategyResult } from '../passport/browser-flow.js';
import type { HttpRequest, HttpResponse } from '../passport/http.js';
import type { Identity, IndieAuthStore } from '../store/index.js';
import { notAllowed, permitsFor, type Permits } from './allow.js';
import type { IndieAuthModuleOptions } from './options.js';
import { Reporter } from './reporter.js';
import { Sessions } from './sessions.js';
import { OPTIONS, STORE } from './settings.js';
import { TokenVault } from './tokens/token-vault.js';

/** Decides who may come in, and records a confirmed sign-in. */
@Injectable()
export class Admission {
  readonly permits: Permits;

  constructor(
    @Inject(OPTIONS) private readonly options: IndieAuthModuleOptions,
    @Inject(STORE) private readonly store: IndieAuthStore,
    @Inject(Network) network: Network,
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(TokenVault) private readonly vault: TokenVault,
    @Inject(Reporter) private readonly reporter: Reporter,
  ) {
    const allow = typeof options.allow === 'function' ? options.allow.bind(options) : options.allow;
    this.permits = allow === undefined ? () => true : permitsFor('allow', allow, network.policy);
  }

  /**
   * Each write is whole by itself and the session comes last, so a process that dies in between
   * leaves only a known person who is signed out.
   */
  admit(request: HttpRequest, response: HttpResponse, result: StrategyResult): Promise<Identity> {
    const { me, profile, rels, tokens, returnTo } = result;
    return this.reporter.watch(async () => {
      if (!(await this.permits(me))) throw notAllowed(me, '`allow`');
      // Stored before `onSignIn`, so that the app's own rows can refer to it.
      const identity = await this.store.saveIdentity(me, profile);
      const context = { request, response, rels, ...(returnTo && { returnTo }) };
      const verdict = await this.options.onSignIn?.(identity, context);
      // As in Passport, where `return users.findOneBy(…)` refuses somebody who is not found.
      if (verdict === false || verdict === null) throw notAllowed(me, '`onSignIn`');
      if (tokens) await this.vault.keep(identity, tokens, rels);
      if (this.options.session !== false) await this.sessions.open(request, response, identity);
      this.reporter.success('signed_in', me);
      return identity;
    }, me);
  }
}

import { cleanEntry, signInRequired, type AddressPolicy } from '../../client/index.js';
import { IndieAuthError, invalidConfig, oneLine } from '../../errors/index.js';
import type { Identity, IndieAuthStore } from '../../store/index.js';
import type { Grant, GrantOptions, TokenVault } from '../../vault/index.js';
import type { Reporter } from '../settings/reporter.js';
import type { Session } from './session-keys.js';
import type { Sessions } from './sessions.js';

/** An identity, or its exact `me`. */
export type Who = string | { me: string };

/** What an app does with an identity once it has signed in. */
export class Accounts {
  constructor(
    private readonly store: IndieAuthStore,
    private readonly policy: AddressPolicy,
    private readonly sessions: Sessions,
    private readonly vault: TokenVault,
    private readonly reporter: Reporter,
  ) {}

  listSessions(who: Who): Promise<Session[]> {
    return this.with(who, (identity) => this.sessions.list(identity));
  }

  endSession(who: Who, id: string): Promise<boolean> {
    return this.with(who, async (identity, me) => {
      const ended = await this.sessions.endOne(identity, id);
      if (ended) this.reporter.success('signed_out', me);
      return ended;
    });
  }

  signOutEverywhere(who: Who): Promise<void> {
    return this.ifKnown(who, async ({ id, me }) => {
      await this.sessions.endAll(id, () => this.store.deleteSessions(id));
      this.reporter.success('signed_out', me);
    });
  }

  delete(who: Who): Promise<void> {
    return this.ifKnown(who, async (identity) => {
      await this.tryToRevoke(identity);
      await this.sessions.endAll(identity.id, () => this.store.deleteIdentity(identity.id));
      this.reporter.success('identity_deleted', identity.me);
    });
  }

  move(from: Who, typed: string): Promise<Identity> {
    return this.with(from, async (identity, me) => {
      const moveIdentity = this.store.moveIdentity?.bind(this.store);
      if (!moveIdentity) {
        throw invalidConfig('store', 'moving an identity needs one that has `moveIdentity`.');
      }
      const to = cleanEntry(typed, this.policy).url.href;
      if (!identity) throw cannotMove(me, 'has not signed in here');
      // Asked first, so that a move which is refused does not cost the tokens.
      if (await this.store.findIdentity(to)) throw cannotMove(to, 'has an account here already');
      await this.tryToRevoke(identity);
      const moved = await this.sessions.endAll(identity.id, () => moveIdentity(identity.id, to));
      if (!moved) throw cannotMove(to, 'has an account here already');
      // A subclass of one of our stores may keep its sessions where the inherited move does not look.
      await this.sessions.endAll(identity.id, () => this.store.deleteSessions(identity.id));
      this.reporter.success('signed_out', me);
      return moved;
    });
  }

  grant(who: Who, options: GrantOptions): Promise<Grant> {
    return this.with(who, (identity, me) => {
      if (!identity) throw signInRequired(`Getting a token: ${oneLine(me)} has not signed in`);
      return this.vault.grantFor(identity, options);
    });
  }

  revoke(who: Who): Promise<void> {
    return this.ifKnown(who, (identity) => this.vault.revoke(identity));
  }

  /** A server that is gone for good must not keep a person from being forgotten, or from moving. */
  private tryToRevoke(identity: Identity): Promise<void> {
    return this.vault
      .revoke(identity)
      .catch((error: unknown) => this.reporter.failure(error, identity.me));
  }

  private ifKnown(who: Who, act: (identity: Identity) => Promise<void>): Promise<void> {
    return this.with(who, async (identity) => identity && act(identity));
  }

  private with<T>(
    who: Who,
    act: (identity: Identity | undefined, me: string) => Promise<T>,
  ): Promise<T> {
    const me = typeof who === 'string' ? who : who.me;
    return this.reporter.watch(async () => act(await this.store.findIdentity(me), me), me);
  }
}

function cannotMove(url: string, reason: string): IndieAuthError {
  return new IndieAuthError(
    'not_allowed',
    `Moving the identity: ${oneLine(url)} ${reason}`,
    `The account cannot be moved, because ${oneLine(url)} ${reason}.`,
  );
}

import { cleanEntry, signInRequired, type AddressPolicy } from '../../client/index.js';
import { IndieAuthError, invalidConfig, oneLine } from '../../errors/index.js';
import type { Identity, IndieAuthStore } from '../../store/index.js';
import type { Grant, GrantOptions, TokenVault } from '../../vault/index.js';
import type { Reporter } from '../settings/reporter.js';
import type { Session } from './session-keys.js';
import type { Sessions } from './sessions.js';
import { findWho, meOf, type Found, type Who } from './who.js';

export type { Who };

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
    return this.with(who, (found) => this.sessions.list(found));
  }

  endSession(who: Who, id: string): Promise<boolean> {
    return this.with(who, async (found) => {
      const ended = await this.sessions.endOne(found, id);
      if (ended) this.reporter.success('signed_out', found?.identity?.me);
      return ended;
    });
  }

  signOutEverywhere(who: Who): Promise<void> {
    return this.ifKnown(who, async ({ id, identity }) => {
      await this.sessions.endAll(id, () => this.store.deleteSessions(id));
      this.reporter.success('signed_out', identity?.me);
    });
  }

  delete(who: Who): Promise<void> {
    return this.ifKnown(who, async (found) => {
      await this.tryToRevoke(found);
      await this.sessions.endAll(found.id, () => this.store.deleteIdentity(found.id));
      this.reporter.success('identity_deleted', found.identity?.me);
    });
  }

  move(from: Who, typed: string): Promise<Identity> {
    return this.with(from, async (found) => {
      const moveIdentity = this.store.moveIdentity?.bind(this.store);
      if (!moveIdentity) {
        throw invalidConfig('store', 'moving an identity needs one that has `moveIdentity`.');
      }
      const to = cleanEntry(typed, this.policy).url.href;
      if (!found) throw cannotMove(meOf(from), 'has not signed in here');
      const { id, identity } = found;
      // Asked first, so that a move which is refused does not cost the tokens.
      if (await this.store.findIdentity(to)) throw cannotMove(to, 'has an account here already');
      await this.tryToRevoke(found);
      const moved = await this.sessions.endAll(id, () => moveIdentity(id, to));
      if (!moved && !identity) throw cannotMove(meOf(from), 'has not signed in here');
      if (!moved) throw cannotMove(to, 'has an account here already');
      // A subclass of one of our stores may keep its sessions where the inherited move does not look.
      await this.sessions.endAll(id, () => this.store.deleteSessions(id));
      this.reporter.success('signed_out', identity?.me);
      return moved;
    });
  }

  grant(who: Who, options: GrantOptions): Promise<Grant> {
    return this.with(who, async (found) => {
      const owner = found && (await this.ownerOfTokens(found));
      if (!owner) throw signInRequired(`Getting a token: ${oneLine(meOf(who))} has not signed in`);
      return this.vault.grantFor(owner, options);
    });
  }

  revoke(who: Who): Promise<void> {
    return this.ifKnown(who, (found) => this.revokeTokens(found));
  }

  private async revokeTokens(found: Found): Promise<void> {
    const owner = await this.ownerOfTokens(found);
    if (owner) await this.vault.revoke(owner);
  }

  /** A server that is gone for good must not keep a person from being forgotten, or from moving. */
  private tryToRevoke(found: Found): Promise<void> {
    return this.revokeTokens(found).catch((error: unknown) =>
      this.reporter.failure(error, found.identity?.me),
    );
  }

  /** Tokens open only with the `me` that their identity has now. */
  private async ownerOfTokens({ id, identity }: Found): Promise<Identity | undefined> {
    if (identity || !(await this.store.findTokens(id))) return identity;
    throw invalidConfig(
      'store',
      'opening the tokens of an identity that has moved since the app read it needs one that has `findIdentityById`. Or pass what `moveIdentity` returned.',
    );
  }

  private ifKnown(who: Who, act: (found: Found) => Promise<void>): Promise<void> {
    return this.with(who, async (found) => found && act(found));
  }

  private async with<T>(who: Who, act: (found: Found | undefined) => Promise<T>): Promise<T> {
    const found = await this.reporter.watch(() => findWho(this.store, who), meOf(who));
    return this.reporter.watch(() => act(found), found ? found.identity?.me : meOf(who));
  }
}

function cannotMove(url: string, reason: string): IndieAuthError {
  return new IndieAuthError(
    'not_allowed',
    `Moving the identity: ${oneLine(url)} ${reason}`,
    `The account cannot be moved, because ${oneLine(url)} ${reason}.`,
  );
}

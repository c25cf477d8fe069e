import { notRevoked, revoke, type Network } from '../client/index.js';
import { codeOf, IndieAuthError, oneLine } from '../errors/index.js';
import type { Identity } from '../store/index.js';
import { shareAToken, type Contents } from './contents.js';
import type { Opened, Shelf, VaultReporter } from './shelf.js';
import type { Turns } from './turns.js';

/** A server that still fails after this long may be gone for good, and must not hold a person. */
const GIVE_UP_MS = 3600_000;

/** Ends tokens at their server. */
export class Revoker {
  private readonly underWay = new Map<string, Promise<void>>();

  constructor(
    private readonly shelf: Shelf,
    private readonly turns: Turns,
    private readonly network: Network,
    private readonly reporter: VaultReporter,
  ) {}

  /** Revokes an identity's tokens and forgets them. Only an outage keeps them, for another try. */
  async disconnect(identity: Identity): Promise<void> {
    const stored = await this.shelf.find(identity);
    if (!stored) return;
    // Once for all callers: each would otherwise poll the store for as long as a slow server likes.
    const key = `${identity.id} ${stored.version}`;
    const work =
      this.underWay.get(key) ??
      this.revokeInTurn(identity, stored.version).finally(() => this.underWay.delete(key));
    this.underWay.set(key, work);
    await work;
  }

  private async revokeInTurn(identity: Identity, version: string): Promise<void> {
    try {
      await this.turns.take(identity, {
        locked: (held) => this.revokeLocked(identity, held),
        missing: () => this.dropDeadGrant(identity),
      });
    } catch (error) {
      if (codeOf(error) !== 'invalid_config') throw error;
      await this.shelf.remove(identity, version);
      const me = oneLine(identity.me);
      throw notRevoked(`Revoking the token: none of \`tokenKeys\` opens the tokens of ${me}`);
    }
  }

  /** Revokes tokens that the store no longer holds. It tries once, in the background. */
  retire(identity: Identity, old: Contents): void {
    if (this.turns.closing) return;
    const work = this.turns.share(old.tokens, async () => {
      if (await this.isHarmless(identity, old)) await revoke(this.network, old.tokens);
    });
    this.turns.track(work).catch((error: unknown) => {
      // Many servers cannot revoke, and nobody asked for it.
      if (codeOf(error) !== 'not_supported') this.reporter.failure(error, identity.me);
    });
  }

  /**
   * RFC 7009 section 2.1 lets a server end a token's whole family along with it, and django-indieweb
   * gives the same token again. So the stored tokens must be of another family and share no token.
   */
  private async isHarmless(identity: Identity, old: Contents): Promise<boolean> {
    const kept = (await this.shelf.open(identity))?.contents;
    // A dead grant can come back through another instance's write.
    if (!kept) return !(await this.shelf.find(identity));
    const related = !kept.family || kept.family === old.family;
    return !related && !shareAToken(kept.tokens, old.tokens);
  }

  private async revokeLocked(identity: Identity, { contents, version }: Opened): Promise<true> {
    try {
      await revoke(this.network, contents.tokens);
    } catch (error) {
      const { revokeFailedAt = Date.now() } = contents;
      if (codeOf(error) !== 'not_supported' && Date.now() - revokeFailedAt < GIVE_UP_MS) {
        await this.shelf.putBack(identity, version, { ...contents, revokeFailedAt });
        throw error;
      }
      await this.shelf.remove(identity, version);
      throw error instanceof IndieAuthError ? notRevoked(error.message) : error;
    }
    await this.shelf.remove(identity, version);
    this.reporter.success('tokens_revoked', identity.me);
    return true;
  }

  /** So that a write which another instance still holds cannot bring revoked access back. */
  private async dropDeadGrant(identity: Identity): Promise<true> {
    const stored = await this.shelf.find(identity);
    if (stored?.sealed === '') await this.shelf.remove(identity, stored.version);
    return true;
  }
}

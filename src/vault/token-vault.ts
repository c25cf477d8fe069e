import { randomUUID } from 'node:crypto';
import { DeadGrant, type Network, type Rels, type Tokens } from '../client/index.js';
import type { Identity, IndieAuthStore } from '../store/index.js';
import { contentsOf, isDue, shareAToken, timeLeft, type Contents } from './contents.js';
import { Keyring } from './keyring.js';
import { Refresher, type Need } from './refresher.js';
import { Revoker } from './revoker.js';
import { Shelf, type Opened, type VaultReporter } from './shelf.js';
import { Turns } from './turns.js';

/** What an app needs to act on a person's site. */
export interface Grant {
  accessToken: string;
  scope: string[];
  /** Milliseconds since the epoch. Missing when the server did not say. */
  expiresAt?: number;
  /** The links of the person's site when they granted this, `micropub` among them. */
  rels: Rels;
}

export interface GrantOptions {
  /** An access token that the site has just refused. It is refreshed, whatever its expiry says. */
  rejected?: string;
}

/** Keeps each identity's tokens encrypted and fresh. */
export class TokenVault {
  private readonly shelf: Shelf;
  private readonly turns: Turns;
  private readonly revoker: Revoker;
  private readonly refresher: Refresher;

  constructor(
    keys: readonly (string | Uint8Array)[] | undefined,
    store: IndieAuthStore,
    network: Network,
    private readonly reporter: VaultReporter,
  ) {
    this.shelf = new Shelf(store, new Keyring(keys), reporter);
    this.turns = new Turns(this.shelf, network);
    this.revoker = new Revoker(this.shelf, this.turns, network, reporter);
    this.refresher = new Refresher(this.shelf, this.turns, this.revoker, network, reporter);
  }

  /** Stores the tokens of a sign-in. Those that they replace are revoked in the background. */
  async keep(identity: Identity, tokens: Tokens, rels: Rels): Promise<void> {
    // Old tokens that cannot be read must not stop a sign-in, which is the way to mend them.
    const old = (await this.shelf.open(identity).catch(() => undefined))?.contents;
    // Some servers give the same token again, and then it is the same grant.
    const same = old && shareAToken(old.tokens, tokens);
    await this.shelf.save(identity, contentsOf(tokens, rels, same ? old.family : randomUUID()));
    if (old && !same) this.revoker.retire(identity, old);
  }

  async grantFor(identity: Identity, { rejected }: GrantOptions): Promise<Grant> {
    const seen = await this.shelf.current(identity);
    const { tokens } = seen.contents;
    const need = needOf(seen, rejected);
    if (!need) return toGrant(seen.contents);

    let renewed = seen.contents;
    try {
      renewed = await this.refresher.renew(identity, seen, need);
    } catch (error) {
      // An early refresh that met an outage leaves a token which still works.
      if (need === 'refresh' || timeLeft(tokens) <= 0 || error instanceof DeadGrant) throw error;
      this.reporter.failure(error, identity.me);
    }
    const expiredMeanwhile = renewed === seen.contents && timeLeft(tokens) <= 0;
    return toGrant(
      expiredMeanwhile ? await this.refresher.renew(identity, seen, 'refresh') : renewed,
    );
  }

  revoke(identity: Identity): Promise<void> {
    return this.turns.track(this.revoker.disconnect(identity));
  }

  /** Lets refreshes land while the database is still open, and begins no more. */
  async close(): Promise<void> {
    await this.turns.close();
    await this.shelf.close();
  }
}

function needOf({ contents, outdated }: Opened, rejected: string | undefined): Need | undefined {
  const { tokens } = contents;
  if (tokens.accessToken === rejected || timeLeft(tokens) <= 0) return 'refresh';
  if (isDue(contents)) return 'early refresh';
  return outdated ? 'new key' : undefined;
}

function toGrant({ tokens: { accessToken, scope, expiresAt }, rels }: Contents): Grant {
  return structuredClone({ accessToken, scope, ...(expiresAt && { expiresAt }), rels });
}

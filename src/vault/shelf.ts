import { randomUUID } from 'node:crypto';
import { DeadGrant } from '../client/index.js';
import { oneLine } from '../errors/index.js';
import type { Identity, IndieAuthStore, StoredTokens } from '../store/index.js';
import { upToDate, type Contents } from './contents.js';
import type { Keyring } from './keyring.js';
import { PendingWrites } from './pending-writes.js';

export interface VaultReporter {
  success(code: 'tokens_refreshed' | 'tokens_revoked', me: string): void;
  failure(error: unknown, me?: string): void;
}

export interface Opened {
  contents: Contents;
  version: string;
  /** Sealed with a key that is no longer the first. */
  outdated: boolean;
}

/** The store's tokens, in the clear. */
export class Shelf {
  private readonly writes: PendingWrites;

  constructor(
    private readonly store: IndieAuthStore,
    private readonly keyring: Keyring,
    private readonly reporter: VaultReporter,
  ) {
    this.writes = new PendingWrites(store, (error) => reporter.failure(error));
  }

  async find({ id }: Identity): Promise<StoredTokens | undefined> {
    await this.writes.flush(id);
    return this.store.findTokens(id);
  }

  async open(identity: Identity): Promise<Opened | undefined> {
    const stored = await this.find(identity);
    if (!stored?.sealed) return undefined;
    const { text, outdated } = this.keyring.open(stored.sealed, ownerOf(identity));
    const contents = upToDate(JSON.parse(text) as Contents, identity);
    return { contents, version: stored.version, outdated };
  }

  async current(identity: Identity): Promise<Opened> {
    const opened = await this.open(identity);
    if (!opened) throw noTokens(identity);
    return opened;
  }

  save(identity: Identity, contents: Contents): Promise<void> {
    const sealed = this.seal(identity, contents);
    return this.store.saveTokens(identity.id, { sealed, version: randomUUID() });
  }

  /** Puts refreshed tokens in the place of `version`, now or when the store is back. */
  advance(identity: Identity, version: string, contents: Contents): Promise<boolean> {
    const next = { sealed: this.seal(identity, contents), version: randomUUID() };
    return this.writes.write(identity.id, version, next);
  }

  /**
   * Ends the lock and keeps the version; with no `contents` it leaves a dead grant. Says false if the
   * version has moved on. Never fails: the lock runs out, and the caller has more to report.
   */
  async putBack(identity: Identity, version: string, contents?: Contents): Promise<boolean> {
    try {
      const sealed = contents ? this.seal(identity, contents) : '';
      return await this.store.replaceTokens(identity.id, version, { sealed, version });
    } catch (error) {
      this.reporter.failure(error, identity.me);
      return true;
    }
  }

  lock({ id }: Identity, version: string, ms: number): Promise<boolean> {
    return this.store.lockTokens(id, version, Date.now() + ms);
  }

  remove({ id }: Identity, version: string): Promise<void> {
    return this.store.deleteTokens(id, version);
  }

  close(): Promise<void> {
    return this.writes.close();
  }

  private seal(identity: Identity, contents: Contents): string {
    return this.keyring.seal(JSON.stringify(contents), ownerOf(identity));
  }
}

export function noTokens({ me }: Identity): DeadGrant {
  return new DeadGrant(`Getting a token: there is no live grant for ${oneLine(me)}`);
}

function ownerOf({ id, me }: Identity): string {
  return `${id} ${me}`;
}

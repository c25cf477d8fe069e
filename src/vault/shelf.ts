import { AsyncResource } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { DeadGrant } from '../client/index.js';
import { oneLine } from '../errors/index.js';
import type { Identity, IndieAuthStore, StoredTokens } from '../store/index.js';
import { upToDate, type Contents } from './contents.js';
import type { Keyring } from './keyring.js';

const RETRY_MS = 1000;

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
  /**
   * Writes of refreshed tokens that the store has yet to take, by the version that they replace.
   * A version is random, whereas two tenants of an app's own store may have the same ids.
   */
  private readonly pending = new Map<string, () => Promise<boolean>>();
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly store: IndieAuthStore,
    private readonly keyring: Keyring,
    private readonly reporter: VaultReporter,
  ) {}

  async find({ id }: Identity): Promise<StoredTokens | undefined> {
    const stored = await this.store.findTokens(id);
    if (!stored || !this.pending.has(stored.version)) return stored;
    await this.flush(stored.version);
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

  /**
   * Puts refreshed tokens in the place of `version`, and says false if the version has moved on. If
   * the store is down it keeps trying: the server has retired the old refresh token by now, so this
   * process holds the only copy of the new one.
   */
  advance(identity: Identity, version: string, contents: Contents): Promise<boolean> {
    const next = { sealed: this.seal(identity, contents), version: randomUUID() };
    // Bound to this request's async context, where the app chooses its tenant.
    const write = AsyncResource.bind(() => this.store.replaceTokens(identity.id, version, next));
    this.pending.set(version, write);
    return this.flush(version).catch((error: unknown) => {
      this.reporter.failure(error);
      this.retryLater();
      return true;
    });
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

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    await this.flushAll((error) => this.reporter.failure(error));
  }

  /** Writing twice is harmless, because the version has moved on. */
  private async flush(version: string): Promise<boolean> {
    const write = this.pending.get(version);
    if (!write) return true;
    const written = await write();
    if (this.pending.get(version) === write) this.pending.delete(version);
    return written;
  }

  private flushAll(onFailure: (error: unknown) => void): Promise<unknown> {
    return Promise.all(
      [...this.pending.keys()].map((version) => this.flush(version).catch(onFailure)),
    );
  }

  private retryLater(): void {
    if (this.timer || this.closed || this.pending.size === 0) return;
    this.timer = setTimeout(() => {
      void this.flushAll(() => {}).then(() => {
        this.timer = undefined;
        this.retryLater();
      });
    }, RETRY_MS).unref();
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

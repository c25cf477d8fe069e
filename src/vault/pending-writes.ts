import type { IndieAuthStore, StoredTokens } from '../store/index.js';

const RETRY_MS = 1000;

/**
 * Writes refreshed tokens, and keeps trying if the store is down. By then the server has retired
 * the old refresh token, so this process holds the only copy of the new one.
 */
export class PendingWrites {
  private readonly pending = new Map<string, { version: string; next: StoredTokens }>();
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly store: IndieAuthStore,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** Says false if the store answered that the tokens are no longer at `version`. */
  async write(identityId: string, version: string, next: StoredTokens): Promise<boolean> {
    this.pending.set(identityId, { version, next });
    return this.flush(identityId).catch((error: unknown) => {
      this.onFailure(error);
      this.retryLater();
      return true;
    });
  }

  /** Call before reading an identity's tokens. Writing twice is harmless: the version has moved on. */
  async flush(identityId: string): Promise<boolean> {
    const write = this.pending.get(identityId);
    if (!write) return true;
    const written = await this.store.replaceTokens(identityId, write.version, write.next);
    if (this.pending.get(identityId) === write) this.pending.delete(identityId);
    return written;
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    await Promise.all([...this.pending.keys()].map((id) => this.flush(id).catch(this.onFailure)));
  }

  private retryLater(): void {
    if (this.timer || this.closed || this.pending.size === 0) return;
    this.timer = setTimeout(() => {
      void Promise.allSettled([...this.pending.keys()].map((id) => this.flush(id))).then(() => {
        this.timer = undefined;
        this.retryLater();
      });
    }, RETRY_MS).unref();
  }
}

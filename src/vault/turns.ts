import { setTimeout as sleep } from 'node:timers/promises';
import { refreshDeadlineMs, type Network, type Tokens } from '../client/index.js';
import { IndieAuthError, oneLine } from '../errors/index.js';
import { STORE_TIMEOUT_MS, type Identity } from '../store/index.js';
import type { Opened, Shelf } from './shelf.js';

const POLL_MS = 50;

interface Job<T> {
  /** Runs under the lock, and must end it. */
  locked(held: Opened): Promise<T>;
  /** Runs instead when there are no tokens. */
  missing(): Promise<T>;
  /** An outcome for tokens that need no work any more. */
  shortcut?(opened: Opened): T | undefined;
  patienceMs?: number;
}

/**
 * Decides when work on tokens may run. Instances take turns through a lock that runs out by itself:
 * a row lock would let a stranger's slow server hold a database connection.
 */
export class Turns {
  closing = false;
  private readonly running = new Set<Promise<unknown>>();
  private readonly lockMs: number;

  constructor(
    private readonly shelf: Shelf,
    private readonly network: Network,
  ) {
    // It must outlast the refresh and three calls to the store: the lock, the read and the write.
    this.lockMs = refreshDeadlineMs(network) + 3 * STORE_TIMEOUT_MS;
  }

  /** Waits for the lock on an identity's tokens, and runs the job. */
  async take<T extends {}>(identity: Identity, job: Job<T>): Promise<T> {
    const giveUpAt = Date.now() + (job.patienceMs ?? this.lockMs + STORE_TIMEOUT_MS);
    do {
      const opened = await this.shelf.open(identity);
      if (!opened) return job.missing();
      // The share comes first, so that no part of the lock's time is spent in its queue.
      const outcome =
        job.shortcut?.(opened) ??
        (await this.share(opened.contents.tokens, () => this.tryTurn(identity, opened, job)));
      if (outcome !== undefined) return outcome;
      await sleep(POLL_MS);
    } while (Date.now() < giveUpAt && !this.closing);
    throw new IndieAuthError(
      'overloaded',
      `Getting a token: other instances held the tokens of ${oneLine(identity.me)} for too long`,
      'Your IndieAuth server is slow to answer. Try again in a minute.',
    );
  }

  /** By server and not by person, since it is a server that is slow, for all who use it. */
  share<T>({ tokenEndpoint }: Tokens, work: () => Promise<T>): Promise<T> {
    return this.network.share('app', new URL(tokenEndpoint).host, work);
  }

  /** Makes a shutdown wait for this work. */
  track<T>(work: Promise<T>): Promise<T> {
    const forget = (): void => void this.running.delete(work);
    this.running.add(work);
    work.then(forget, forget);
    return work;
  }

  async close(): Promise<void> {
    this.closing = true;
    await Promise.allSettled(this.running);
  }

  private async tryTurn<T>(identity: Identity, seen: Opened, job: Job<T>): Promise<T | undefined> {
    if (!(await this.shelf.lock(identity, seen.version, this.lockMs))) return undefined;
    // The last holder may have changed or emptied them since they were seen, and kept their version.
    const held = await this.shelf.open(identity);
    return held?.version === seen.version ? job.locked(held) : undefined;
  }
}

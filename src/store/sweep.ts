import type { AttemptStore } from './store.js';

export const SWEEP_INTERVAL_MS = 5 * 60_000;
const BATCH_SIZE = 500;

/** Removes expired attempts and sessions. Nothing depends on it but the size of the tables. */
export class Sweeper {
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private sweptAt = 0;
  private stopped = false;

  constructor(
    private readonly store: AttemptStore,
    private readonly onFailure?: (error: unknown) => void,
  ) {}

  start(): void {
    this.timer = setInterval(() => this.run(), SWEEP_INTERVAL_MS).unref();
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.stopped = true;
    await this.running;
  }

  /** For an owner that is never told to stop, and so cannot have a timer. */
  runIfDue(): void {
    if (Date.now() - this.sweptAt >= SWEEP_INTERVAL_MS) this.run();
  }

  private run(): void {
    this.sweptAt = Date.now();
    this.running ??= this.sweepAll()
      .catch((error: unknown) => this.onFailure?.(error))
      .finally(() => (this.running = undefined));
  }

  /** In batches that hold no lock for long. */
  private async sweepAll(): Promise<void> {
    while (!this.stopped && ((await this.store.sweep?.(BATCH_SIZE)) ?? 0) >= BATCH_SIZE);
  }
}

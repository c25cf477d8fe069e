import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { SWEEP_INTERVAL_MS, sweepAll, type IndieAuthStore } from '../store/index.js';
import { Reporter } from './reporter.js';
import { STORE } from './settings.js';

/** Removes expired attempts and sessions. Nothing depends on it but the size of the tables. */
@Injectable()
export class Sweeper implements OnModuleInit, OnModuleDestroy {
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;

  constructor(
    @Inject(STORE) private readonly store: IndieAuthStore,
    @Inject(Reporter) private readonly reporter: Reporter,
  ) {}

  onModuleInit(): void {
    this.timer = setInterval(() => {
      this.running ??= sweepAll(this.store, () => this.timer !== undefined)
        .catch((error: unknown) => this.reporter.failure(error))
        .finally(() => (this.running = undefined));
    }, SWEEP_INTERVAL_MS).unref();
  }

  async onModuleDestroy(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    await this.running;
  }
}

import { overloaded } from './failures.js';

const WAITERS_PER_SLOT = 10;

/** Caps the fetches under way. The queue is bounded in length and in waiting time. */
export class FetchSlots {
  private running = 0;
  private readonly urgent = new Set<() => void>();
  private readonly ordinary = new Set<() => void>();

  constructor(
    private readonly size: number,
    private readonly maxWaitMs: number,
  ) {}

  /** Urgent work finishes a sign-in, and so goes ahead of the work that anybody can start. */
  async take(step: string, urgent: boolean): Promise<void> {
    if (this.running < this.size) {
      this.running++;
      return;
    }
    const queue = urgent ? this.urgent : this.ordinary;
    if (queue.size >= this.size * WAITERS_PER_SLOT) throw overloaded(step);
    await new Promise<void>((resolve, reject) => {
      const admit = (): void => {
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        queue.delete(admit);
        reject(overloaded(step));
      }, this.maxWaitMs);
      queue.add(admit);
    });
  }

  release(): void {
    const queue = this.urgent.size > 0 ? this.urgent : this.ordinary;
    const [admit] = queue;
    if (admit) {
      queue.delete(admit);
      admit();
    } else {
      this.running--;
    }
  }
}

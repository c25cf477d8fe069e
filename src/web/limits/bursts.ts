import { FairSlots, Lull } from '../../fairness/index.js';

const AT_ONCE = 4;
const MAX_WAIT_MS = 10_000;

/** Lets a visitor's burst of sign-ins begin one at a time, when the event loop has nothing else to do. */
export class Bursts {
  private readonly underWay = new Map<string, number>();
  private readonly next = new FairSlots(({ all }) => all < 1);

  async run<T>(client: string, work: () => Promise<T>): Promise<T> {
    try {
      if (this.count(client, 1) > AT_ONCE) {
        const release = await this.next.take({ lane: '', client }, MAX_WAIT_MS);
        await new Lull().wait();
        release?.();
      }
      return await work();
    } finally {
      this.count(client, -1);
    }
  }

  private count(client: string, change: number): number {
    const count = (this.underWay.get(client) ?? 0) + change;
    if (count > 0) this.underWay.set(client, count);
    else this.underWay.delete(client);
    return count;
  }
}

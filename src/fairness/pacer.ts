import { nextRound, realTime } from './clock.js';
import type { Owner } from './fair-slots.js';
import { Lull } from './lull.js';

/** The most that is handed to a parser at once. */
export const PIECE_BYTES = 16 * 1024;
/** How long strangers' bytes may keep one round of the event loop busy, but for the last piece. */
const ROUND_MS = 2;
const PIECES_PER_ROUND = 32;

/** One fetch, as the pacer knows it. */
export interface Paced {
  readonly owner: Owner;
  turns: number;
}

interface Waiter {
  fetch: Paced;
  go: () => void;
}

/**
 * Shares out the event loop's time, piece by piece. With no contention nothing waits. Parse each
 * piece as it is read: work on a gathered body is one piece to the pacer, however long it takes.
 */
class Pacer {
  /** By visitor, in the order of their turns. No queue is empty. */
  private readonly queues = new Map<string, Waiter[]>();
  private roundBegan: number | undefined;
  /** What a round that has left pieces waiting is followed by. */
  private lull: Lull | undefined;
  private byTurn = false;

  /** Gives a promise only if the fetch must wait before it works on a piece. */
  turn(fetch: Paced): Promise<void> | undefined {
    fetch.turns++;
    if (this.hasTime() && this.queues.size === 0) return undefined;
    const queue = this.queues.get(fetch.owner.client) ?? [];
    this.queues.set(fetch.owner.client, queue);
    return new Promise((go) => queue.push({ fetch, go }));
  }

  private hasTime(): boolean {
    const now = realTime.now();
    if (this.roundBegan === undefined) {
      this.roundBegan = now;
      this.planNextRound();
    }
    return now - this.roundBegan < ROUND_MS;
  }

  private planNextRound(): void {
    void nextRound().then(() => this.beginRound());
    // One immediate for each piece: the promises of one have run before the next reads the clock.
    for (let piece = 1; this.queues.size > 0 && piece < PIECES_PER_ROUND; piece++) {
      void nextRound().then(() => this.serve());
    }
  }

  private beginRound(): void {
    if (this.queues.size > 0 && !(this.lull ??= new Lull(this.roundBegan)).hasCome()) {
      return this.planNextRound();
    }
    this.roundBegan = this.lull = undefined;
    this.serve();
  }

  /**
   * Every other piece goes to the next visitor, so that none starves. The rest go to the fetch that
   * has had fewest, so that a small page is done at once among any number of heavy ones.
   */
  private serve(): void {
    if (this.queues.size === 0 || !this.hasTime()) return;
    this.byTurn = !this.byTurn;
    const waiter = this.byTurn ? this.queues.values().next().value?.[0] : this.lightest();
    if (!waiter) return;
    const { client } = waiter.fetch.owner;
    const queue = this.queues.get(client) ?? [];
    queue.splice(queue.indexOf(waiter), 1);
    if (this.byTurn || queue.length === 0) this.queues.delete(client);
    if (queue.length > 0) this.queues.set(client, queue);
    waiter.go();
  }

  private lightest(): Waiter | undefined {
    let best: Waiter | undefined;
    for (const queue of this.queues.values()) {
      for (const waiter of queue) if (!best || waiter.fetch.turns < best.fetch.turns) best = waiter;
    }
    return best;
  }
}

/** There is one event loop, however many networks use it. */
export const pacer = new Pacer();

import { nextRound, realTime } from './clock.js';

/** A round of the event loop that is this short had nothing to do. */
const IDLE_ROUND_MS = 0.1;
/** How long work gives way to an event loop that is never idle. */
const GIVE_WAY_MS = 10;

/**
 * A moment when the event loop has nothing else to do. Node accepts one connection in each round,
 * so work that is done in every round delays the last of a burst many times over.
 */
export class Lull {
  private askedAt = -Infinity;

  constructor(private readonly since = realTime.now()) {}

  /** Ask once in each round. */
  hasCome(): boolean {
    const [before, now] = [this.askedAt, realTime.now()];
    this.askedAt = now;
    return now - before < IDLE_ROUND_MS || now - this.since >= GIVE_WAY_MS;
  }

  async wait(): Promise<void> {
    while (!this.hasCome()) await nextRound();
  }
}

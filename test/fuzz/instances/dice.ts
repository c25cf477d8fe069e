import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

/** Seeded choices. Each actor has its own, so that timing does not change what it rolls. */
export class Dice {
  private rolls = 0;

  constructor(private readonly seed: string) {}

  below(limit: number) {
    return hash('sha256', `${this.seed} ${this.rolls++}`, 'buffer').readUInt32BE() % limit;
  }

  pick<T>(choices: readonly T[]) {
    return choices[this.below(choices.length)]!;
  }

  pause(maxMs: number) {
    return sleep(this.below(maxMs));
  }
}

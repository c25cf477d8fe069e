// From the module, so that an app's fake timers do not stop its guard.
import { setImmediate } from 'node:timers/promises';
import { IndieAuthError } from '../../errors/index.js';
import { isPending, type Later } from './request-state.js';

const MAX_WAITING = 2000;

/** The messages of one socket that wait for a guard. They leave in the order in which they came. */
export class Backlog {
  private waiting = 0;
  private lastAnswered: Promise<unknown> | undefined;

  /**
   * Asks at once, and holds the answer back until every earlier message has had its own.
   * Each asks for itself, since each may be in another tenant's async context.
   * Throws `rate_limited` at once if too many are waiting.
   */
  inOrder<T>(ask: () => Later<T>): Later<T> {
    if (this.waiting >= MAX_WAITING) throw tooManyMessages();
    const answer = ask();
    if (this.waiting === 0 && !isPending(answer)) return answer;
    this.waiting++;
    const answered = Promise.allSettled([this.lastAnswered, answer]).then(() => undefined);
    this.lastAnswered = answered;
    return answered.then(async () => {
      // Handlers lie a different number of promises behind the guard, depending on their pipes. With
      // a task of its own, each message reaches its handler before the next one leaves.
      await setImmediate();
      this.waiting--;
      return answer;
    });
  }
}

function tooManyMessages(): IndieAuthError {
  return new IndieAuthError(
    'rate_limited',
    `Checking the message: ${MAX_WAITING} earlier ones on its socket are still waiting`,
    'Too many messages were sent at once. Wait for their answers, then send this one again.',
  );
}

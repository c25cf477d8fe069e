import { FairSlots } from '../../fairness/index.js';
import { storeUnavailable } from '../../store/index.js';
import type { HttpRequest } from '../http/request.js';
import type { RateLimitOptions } from '../settings/rate-limit.js';
import { clientKey } from './client-key.js';

/** Well within the ten connections that a pool has by default. */
const COMMON = 4;
const MAX_WAIT_MS = 15_000;
/** More than all the sign-ins that can be under way. Beyond it, the longest queue loses its last. */
const MAX_WAITING = 2000;

/** Keeps one visitor's sign-ins from taking every database connection, the guard's among them. */
export class StoreTurns {
  private readonly slots = new FairSlots(({ all, client }) => client === 0 || all < COMMON);

  constructor(private readonly rateLimit?: RateLimitOptions | false) {}

  async run<T>(request: HttpRequest, work: () => Promise<T>): Promise<T> {
    const release = await this.slots.take(
      { lane: '', client: clientKey(request, this.rateLimit) },
      MAX_WAIT_MS,
      MAX_WAITING,
    );
    if (release) return work().finally(release);
    throw storeUnavailable("it is too slow for this visitor's sign-ins");
  }
}

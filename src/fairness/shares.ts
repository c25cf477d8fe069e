import { AsyncLocalStorage } from 'node:async_hooks';
import { IndieAuthError } from '../errors/index.js';
import { FairSlots, type Owner, type Taken } from './fair-slots.js';

const STEPS = {
  start: 'Starting the sign-in',
  callback: 'Finishing the sign-in',
  'token-check': 'Checking the token',
  app: 'Calling the site',
};

/**
 * `start` is discovery. `callback` is taking the attempt, redemption, confirmation and the h-card.
 * `app` is the app's own refreshes, revocations and calls.
 */
export type Lane = keyof typeof STEPS;

/** The lanes of fetches that belong to no share. Each such fetch takes a slot for itself. */
const UNSHARED = 'unshared';
const UNSHARED_URGENT = 'unshared, urgent';

/** What a lane runs for whoever asks, one visitor included. */
const COMMON = 100;
/** Beyond that, a visitor with fewer than `FEW` under way still begins at once, up to this. */
const FEW = 4;
const FOR_THOSE_WITH_FEW = 400;
const FOR_THOSE_WITH_NONE = 800;

const MAX_WAITING = 1000;
const UNSHARED_WAITERS_PER_SLOT = 10;
/** The work ahead in the queue may be several fetches long. */
const DEADLINES_TO_WAIT = 3;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** A share travels in the async context, because apps override the services that lie in between. */
const context = new AsyncLocalStorage<Share>();
let contextUsers = 0;

/** Admitted work. It keeps its slot until the last thing that it began has ended. */
class Share {
  users = 0;
  private fetching = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(
    readonly shares: Shares,
    readonly owner: Owner,
    private readonly width: number,
    private readonly release: () => void,
  ) {}

  async hold<T>(work: () => Promise<T>): Promise<T> {
    this.users++;
    try {
      return await work();
    } finally {
      if (--this.users === 0) this.release();
    }
  }

  fetch<T>(fetch: (owner: Owner) => Promise<T>): Promise<T> {
    return this.hold(async () => {
      if (this.fetching < this.width) this.fetching++;
      else await new Promise<void>((resolve) => this.waiting.push(resolve));
      try {
        return await fetch(this.owner);
      } finally {
        const next = this.waiting.shift();
        if (next) next();
        else this.fetching--;
      }
    });
  }
}

/** A timer or a socket can carry a share's context beyond its end. */
function currentShare(): Share | undefined {
  const share = context.getStore();
  return share?.users ? share : undefined;
}

/** The visitor of the share that the caller runs in, if it does. */
export function currentClient(): string | undefined {
  return currentShare()?.owner.client;
}

/**
 * Decides whose work begins when. Work is admitted to a lane as a share, and every fetch that it
 * makes is counted as its visitor's. By default the lanes have nothing in common. Under the app's
 * `maxConcurrentFetches` they draw on one set of slots.
 */
export class Shares {
  private readonly slots: FairSlots;

  constructor(
    private readonly cap: number | undefined,
    private readonly timeoutMs: number,
  ) {
    this.slots = new FairSlots(cap === undefined ? hasRoom : hasRoomUnder(cap));
  }

  async run<T>(lane: Lane, client: string, work: () => Promise<T>): Promise<T> {
    const maxWaitMs = Math.min(this.timeoutMs * DEADLINES_TO_WAIT, MAX_TIMER_MS);
    // Work within work uses the slot that it has: waiting for a second one could deadlock.
    // But a socket that one visitor's work opened carries its context into the requests of others.
    const outer = this.current();
    const share =
      outer && (lane === 'app' || outer.owner.client === client)
        ? outer
        : await this.admit({ lane, client }, STEPS[lane], maxWaitMs, MAX_WAITING);
    contextUsers++;
    try {
      return await share.hold(() => context.run(share, work));
    } finally {
      // Before Node 24, an enabled context slows every promise in the process.
      if (--contextUsers === 0) context.disable();
    }
  }

  /** Runs a fetch in the caller's share, or else in one of its own. */
  async fetch<T>(step: string, urgent: boolean, fetch: (owner: Owner) => Promise<T>): Promise<T> {
    const share = this.current();
    if (share) return share.fetch(fetch);
    const owner = { lane: urgent ? UNSHARED_URGENT : UNSHARED, client: '' };
    const maxWaiting = (this.cap ?? COMMON) * UNSHARED_WAITERS_PER_SLOT;
    return (await this.admit(owner, step, this.timeoutMs, maxWaiting)).fetch(fetch);
  }

  private current(): Share | undefined {
    const share = currentShare();
    return share?.shares === this ? share : undefined;
  }

  private async admit(owner: Owner, step: string, ms: number, maxWaiting: number): Promise<Share> {
    const release = await this.slots.take(owner, ms, maxWaiting);
    if (!release) throw overloaded(step);
    // A share runs two fetches at a time. Under a cap, a slot must stand for exactly one.
    return new Share(this, owner, this.cap === undefined ? 2 : 1, release);
  }
}

function hasRoom({ lane, client }: Taken): boolean {
  if (client === 0) return lane < FOR_THOSE_WITH_NONE;
  return lane < (client < FEW ? FOR_THOSE_WITH_FEW : COMMON);
}

/**
 * The last quarter is kept for visitors who hold nothing, and the last tenth for such lanes. Both
 * are rounded down, so a cap under 4 keeps nothing back.
 */
function hasRoomUnder(cap: number): (taken: Taken, lane: string) => boolean {
  return ({ all, lane, client }, name) => {
    if (lane === 0 || name === UNSHARED || name === UNSHARED_URGENT) return all < cap;
    return all < cap - Math.floor(cap / (client === 0 ? 10 : 4));
  };
}

export function overloaded(step: string): IndieAuthError {
  return new IndieAuthError(
    'overloaded',
    `${step}: too many fetches are under way`,
    'This app is busy with other sign-ins. Try again in a minute.',
  );
}

/** On whose behalf work is done. */
export interface Owner {
  lane: string;
  /** Who takes turns within the lane: a visitor, or for the app's own work a host. */
  client: string;
}

/** How many slots are taken: in all, by an owner's lane, and by that owner. */
export interface Taken {
  all: number;
  lane: number;
  client: number;
}

type Release = () => void;
type Waiter = (release: Release | undefined) => void;

interface Lane {
  taken: number;
  servedAt: number;
  served: number;
  waiting: number;
  takenBy: Map<string, number>;
  /** In the order of their turns. No queue is empty. */
  queues: Map<string, Waiter[]>;
}

/** Slots that go to the lane which holds fewest, and there to the visitor who holds fewest. */
export class FairSlots {
  private readonly lanes = new Map<string, Lane>();
  private taken = 0;
  private served = 0;

  /** `hasRoom` must never refuse a visitor while it would accept one of that lane who holds more. */
  constructor(private readonly hasRoom: (taken: Taken, lane: string) => boolean) {}

  /** Gives the way to release a slot, or nothing when the wait or the lane's queue is too long. */
  take(owner: Owner, maxWaitMs: number, maxWaiting = Infinity): Promise<Release | undefined> {
    const { client } = owner;
    const lane = this.laneOf(owner.lane);
    // Whoever waits has no room, so a newcomer who has some takes nothing from them.
    if (this.fits(owner.lane, lane, client)) return Promise.resolve(this.grant(lane, client));

    return new Promise((resolve) => {
      const waiter: Waiter = (release) => {
        clearTimeout(timer);
        resolve(release);
      };
      const timer = setTimeout(() => leave(lane, client, waiter)(undefined), maxWaitMs);
      const queue = lane.queues.get(client) ?? [];
      lane.queues.set(client, queue);
      queue.push(waiter);
      if (++lane.waiting > maxWaiting) shed(lane, client, queue);
    });
  }

  private laneOf(name: string): Lane {
    let lane = this.lanes.get(name);
    if (!lane) {
      lane = {
        taken: 0,
        servedAt: 0,
        served: 0,
        waiting: 0,
        takenBy: new Map(),
        queues: new Map(),
      };
      this.lanes.set(name, lane);
    }
    return lane;
  }

  private fits(name: string, lane: Lane, client: string): boolean {
    return this.hasRoom({ all: this.taken, lane: lane.taken, client: heldBy(lane, client) }, name);
  }

  private grant(lane: Lane, client: string): Release {
    lane.servedAt = ++this.served;
    lane.served++;
    this.count(lane, client, 1);
    return () => {
      this.count(lane, client, -1);
      while (this.serveNext());
    };
  }

  private count(lane: Lane, client: string, change: number): void {
    this.taken += change;
    lane.taken += change;
    const held = heldBy(lane, client) + change;
    if (held > 0) lane.takenBy.set(client, held);
    else lane.takenBy.delete(client);
  }

  private serveNext(): boolean {
    const lanes = [...this.lanes].filter(([, lane]) => lane.waiting > 0);
    lanes.sort(([, a], [, b]) => a.taken - b.taken || a.servedAt - b.servedAt);
    for (const [name, lane] of lanes) {
      const [client, queue] = nextIn(lane);
      const [waiter] = queue;
      if (!waiter || !this.fits(name, lane, client)) continue;
      lane.queues.delete(client);
      lane.queues.set(client, queue);
      leave(lane, client, waiter)(this.grant(lane, client));
      return true;
    }
    return false;
  }
}

function heldBy(lane: Lane, client: string): number {
  return lane.takenBy.get(client) ?? 0;
}

/**
 * Among visitors who hold equally few, every other slot goes by turn, so that none starves. The rest
 * go to the shortest queue, so that one person need not wait out a whole round of floods.
 */
function nextIn(lane: Lane): [string, Waiter[]] {
  const byLength = lane.served % 2 === 0;
  return [...lane.queues].reduce((best, next) => {
    const more = heldBy(lane, next[0]) - heldBy(lane, best[0]);
    return more < 0 || (more === 0 && byLength && next[1].length < best[1].length) ? next : best;
  });
}

/** A full lane turns away the latest waiter of its longest queue. */
function shed(lane: Lane, newcomer: string, own: Waiter[]): void {
  let [client, longest] = [newcomer, own];
  for (const [other, queue] of lane.queues) {
    if (queue.length > longest.length) [client, longest] = [other, queue];
  }
  const latest = longest.at(-1);
  if (latest) leave(lane, client, latest)(undefined);
}

function leave(lane: Lane, client: string, waiter: Waiter): Waiter {
  const queue = lane.queues.get(client) ?? [];
  queue.splice(queue.indexOf(waiter), 1);
  if (queue.length === 0) lane.queues.delete(client);
  lane.waiting--;
  return waiter;
}

/** Calls that begin this close together share a timer, and so may be given up on this much early. */
const SHARED_MS = 5;

/** Calls that run out of time together. */
export class Deadline {
  private readonly openedAt = performance.now();
  private readonly expiries: (() => void)[] = [];
  private readonly timer: NodeJS.Timeout;
  private pending = 0;

  constructor(ms: number) {
    this.timer = setTimeout(() => this.expiries.forEach((expire) => expire()), ms);
  }

  get isOpen(): boolean {
    return this.pending > 0 && performance.now() - this.openedAt < SHARED_MS;
  }

  /** `expire` may also be called after `leave`, when another call has run out of time. */
  join(expire: () => void): void {
    this.pending++;
    this.expiries.push(expire);
  }

  leave(): void {
    if (--this.pending === 0) clearTimeout(this.timer);
  }
}

import type { Contents } from './contents.js';

/** Work on tokens that goes on when its callers stop waiting, so that a late answer is still kept. */
export class Renewal {
  private readonly startedAt = performance.now();
  private readonly sent: Promise<void>;
  private readonly outcome: Promise<Contents>;
  private callers = 0;

  /** `onUnheard` gets a failure that no caller has waited for. */
  constructor(run: (onSend: () => void) => Promise<Contents>, onUnheard: (error: unknown) => void) {
    let onSend!: () => void;
    this.sent = new Promise((resolve) => (onSend = resolve));
    this.outcome = run(onSend);
    this.outcome.catch((error: unknown) => {
      if (this.callers === 0) onUnheard(error);
    });
  }

  /** Gives nothing once the renewal is `ms` old. */
  waitFromStart(ms: number): Promise<Contents | undefined> {
    return this.wait(Math.max(0, this.startedAt + ms - performance.now()));
  }

  /** Gives nothing once this caller has waited `ms` for the server. The lock has its own patience. */
  waitForServer(ms: number): Promise<Contents | undefined> {
    return this.wait(ms, this.sent);
  }

  private async wait(ms: number, from?: Promise<void>): Promise<Contents | undefined> {
    let timer: NodeJS.Timeout | undefined;
    this.callers++;
    try {
      if (from) await Promise.race([this.outcome, from]);
      const late = new Promise<undefined>(
        (resolve) => (timer = setTimeout(resolve, ms, undefined)),
      );
      return await Promise.race([this.outcome, late]);
    } finally {
      this.callers--;
      clearTimeout(timer);
    }
  }
}

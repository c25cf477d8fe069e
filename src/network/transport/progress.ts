import type { Request as GotStream } from 'got';
import { tooLarge } from '../../errors/index.js';
import { pacer, PIECE_BYTES, type Owner } from '../../fairness/index.js';
import { fetchFailure, timedOut } from './failures.js';
import type { FetchRequest, FetchResponse } from '../message.js';
import { Connection } from './connection.js';
import { Meter } from './meter.js';

/** One fetch under way: the hop that it has reached, and the limits that can end it. */
export class Progress {
  url: URL;
  connection: Connection | undefined;
  failure: Error | undefined;
  private readonly step: string;
  private readonly meter: Meter;
  private readonly deadline: NodeJS.Timeout;
  private readonly endsAt: number;

  constructor({ url, step }: FetchRequest, owner: Owner, timeoutMs: number) {
    this.url = url;
    this.step = step;
    this.meter = new Meter(owner, (what) => this.refuse(what));
    this.endsAt = performance.now() + timeoutMs;
    this.deadline = setTimeout(() => {
      this.failure ??= timedOut(this.url, step, timeoutMs);
      // In turn, because a flood that began together also runs out of time together.
      this.turn().catch(() => this.connection?.abort(this.failure));
    }, timeoutMs);
  }

  connect(stream: GotStream, patienceMs?: number): Connection {
    // A little past the deadline, so that it is the deadline which names the failure.
    const msLeft = (): number => Math.min(this.endsAt - performance.now() + 50, 2 ** 31 - 1);
    return (this.connection = new Connection(stream, this.meter, msLeft, patienceMs));
  }

  /** Waits until this fetch may use the event loop. */
  async turn(): Promise<void> {
    if (!pacer.tryTurn(this.meter)) await new Promise<void>((go) => pacer.wait(this.meter, go));
    if (this.failure) throw this.failure;
  }

  /** All parsing is driven by this, so it hands out one short piece in each turn. */
  readerOf(connection: Connection): FetchResponse['read'] {
    let rest: Buffer | undefined;
    return async () => {
      try {
        const chunk = rest ?? (await connection.read());
        rest = chunk && chunk.length > PIECE_BYTES ? chunk.subarray(PIECE_BYTES) : undefined;
        await this.turn();
        return rest ? chunk?.subarray(0, PIECE_BYTES) : chunk;
      } catch (error) {
        throw fetchFailure(this.failure ?? error, this.url, this.step);
      }
    };
  }

  end(): void {
    clearTimeout(this.deadline);
    this.connection?.abort();
  }

  private refuse(what: string): void {
    if (this.failure) return;
    this.failure = tooLarge(this.url, this.step, what);
    this.connection?.abort(this.failure);
  }
}

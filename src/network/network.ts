import { Shares, type Lane } from '../fairness/index.js';
import { AddressPolicy } from './address/address-policy.js';
import { Fetch } from './fetch.js';
import type { FetchRequest, FetchResponse } from './message.js';
import { checkNetworkOptions, type NetworkOptions } from './options.js';
import { Transport } from './transport/transport.js';

/** The only door to the outside. `fetch.ts` follows one fetch from top to bottom. */
export class Network {
  readonly policy: AddressPolicy;
  readonly timeoutMs: number;
  private readonly shares: Shares;
  private readonly transport: Transport;

  constructor(options: NetworkOptions = {}, clientId?: string) {
    checkNetworkOptions(options);
    this.policy = new AddressPolicy(options.privateHosts, options.allowHttpEndpoints);
    this.timeoutMs = options.timeoutMs ?? 10_000;
    this.shares = new Shares(options.maxConcurrentFetches, this.timeoutMs);
    const userAgent = options.userAgent ?? `nestjs-indieauth${clientId ? ` (+${clientId})` : ''}`;
    this.transport = new Transport(this.policy, userAgent, options.lookup);
  }

  /**
   * Runs work on behalf of a visitor, when it is that visitor's turn. It rejects with `overloaded`
   * only before the work begins: the work's own fetches are never turned away.
   */
  share<T>(lane: Lane, client: string, work: () => Promise<T>): Promise<T> {
    return this.shares.run(lane, client, work);
  }

  /** Fetches a URL and lets `read` take as much of the answer as it needs, within one deadline. */
  fetch<T>(request: FetchRequest, read: (response: FetchResponse) => Promise<T>): Promise<T> {
    const { step, urgent = false, timeoutMs = this.timeoutMs } = request;
    return this.shares.fetch(step, urgent, (owner) =>
      new Fetch(this.policy, this.transport, request, timeoutMs, owner).run(read),
    );
  }

  /** Closes every socket. Idle ones never keep the process alive, so this is optional. */
  close(): void {
    this.transport.close();
  }
}

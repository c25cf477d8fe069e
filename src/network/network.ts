import { Shares, type Lane } from '../fairness/index.js';
import { AddressPolicy } from './address/address-policy.js';
import { Fetch, type Outside } from './fetch.js';
import type { FetchRequest, FetchResponse } from './message.js';
import { checkNetworkOptions, type NetworkOptions } from './options.js';
import { Dialer } from './transport/dialer.js';
import { HttpProxy } from './transport/proxy.js';

/** The only door to the outside. `fetch.ts` follows one fetch from top to bottom. */
export class Network {
  readonly policy: AddressPolicy;
  readonly timeoutMs: number;
  private readonly shares: Shares;
  private readonly outside: Outside;

  constructor(options: NetworkOptions = {}, clientId?: string) {
    checkNetworkOptions(options);
    this.policy = new AddressPolicy(options.privateHosts, options.allowHttpEndpoints);
    this.timeoutMs = options.timeoutMs ?? 10_000;
    this.shares = new Shares(options.maxConcurrentFetches, this.timeoutMs);
    const userAgent = options.userAgent ?? `nestjs-indieauth${clientId ? ` (+${clientId})` : ''}`;
    const proxy = options.proxy === undefined ? undefined : new HttpProxy(options.proxy);
    const dialer = new Dialer(this.policy, options.lookup, proxy);
    this.outside = { policy: this.policy, dialer, userAgent, timeoutMs: this.timeoutMs };
  }

  /**
   * Runs work on behalf of a visitor, when it is that visitor's turn. It rejects with `overloaded`
   * only before the work begins, so a callback that is turned away still has its attempt. The work's
   * own fetches are never turned away.
   */
  share<T>(lane: Lane, client: string, work: () => Promise<T>): Promise<T> {
    return this.shares.run(lane, client, work);
  }

  /** Fetches a URL and lets `read` take as much of the answer as it needs, within one deadline. */
  fetch<T>(request: FetchRequest, read: (response: FetchResponse) => Promise<T>): Promise<T> {
    return this.shares.fetch(request.step, request.urgent ?? false, (owner) =>
      new Fetch(this.outside, request, owner).run(read),
    );
  }

  /** Closes every socket. Idle ones never keep the process alive, so this is optional. */
  close(): void {
    this.outside.dialer.pool.close();
  }
}

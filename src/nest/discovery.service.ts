import { Inject, Injectable } from '@nestjs/common';
import { Discoverer, type DiscoverOptions, type Discovery } from '../client/index.js';
import { Network } from '../network/index.js';

/** Finds the IndieAuth server that a site declares. Every sign-in goes through it. */
@Injectable()
export class IndieAuthDiscoveryService {
  private readonly discoverer: Discoverer;

  /** @internal */
  constructor(@Inject(Network) network: Network) {
    this.discoverer = new Discoverer(network);
  }

  /** Takes the URL as a person would type it. */
  discover(url: string, options?: DiscoverOptions): Promise<Discovery> {
    return this.discoverer.discover(url, options);
  }
}

import { Inject, Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { IndieAuthClient } from '../client/index.js';
import { Network } from '../network/index.js';
import { IndieAuthDiscoveryService } from './discovery.service.js';
import { IndieAuthExchangeService } from './exchange.service.js';
import type { IndieAuthModuleOptions } from './options.js';
import { OPTIONS } from './settings.js';
import { Site } from './site.js';

/** Puts the injectable services behind an `IndieAuthClient`. */
@Injectable()
export class ClientSource implements OnApplicationShutdown {
  constructor(
    @Inject(OPTIONS) private readonly options: IndieAuthModuleOptions,
    @Inject(Site) private readonly site: Site,
    @Inject(Network) private readonly network: Network,
    @Inject(IndieAuthDiscoveryService) private readonly discovery: IndieAuthDiscoveryService,
    @Inject(IndieAuthExchangeService) private readonly exchange: IndieAuthExchangeService,
  ) {}

  /** Made when asked for, like the URLs in it. Its sockets and caches live in the parts. */
  get client(): IndieAuthClient {
    const { site, network, discovery, exchange } = this;
    const { scope, hCard } = this.options;
    return new IndieAuthClient(
      { clientId: site.clientId, redirectUri: site.url('callback'), scope, hCard },
      { network, discovery, exchange },
    );
  }

  onApplicationShutdown(): void {
    this.network.close();
  }
}

import { Network, type FetchResponse, type Hop, type NetworkOptions } from '../../network/index.js';
import {
  firstLink,
  serverLink,
  toRels,
  PAGE_ACCEPT,
  readPage,
  type Link,
  type Page,
} from '../../page/index.js';
import { readAnswer, type Answer } from '../values/answer.js';
import { canonicalMe, cleanEntry, type Entry } from '../values/urls.js';
import {
  routeTo,
  type DiscoverOptions,
  type Discovery,
  type Redirect,
  type Server,
} from './discovery.js';
import { noServer, pageRefused, unusableLink } from './failures.js';
import { FetchCache, freshnessOf, type Fetched } from './fetch-cache.js';
import { endpointUrl, readMetadata } from './metadata.js';

/** Sees what discovery sees, also when it then fails. */
export interface DiscoveryTrace {
  onRedirect: (hop: Hop) => void;
  onResponse(response: FetchResponse): void;
  onPage(page: Page): void;
  onMetadata(answer: Answer): void;
}

interface Site {
  url: string;
  redirects: Redirect[];
  /** The link that names the server. */
  link: Link;
  links: Link[];
}

/** A discovery on a network of its own, for the `check` command. */
export function tracedDiscovery(options: NetworkOptions, trace: DiscoveryTrace) {
  const network = new Network(options);
  return { network, discoverer: new Discoverer(network, trace) };
}

/** Finds the IndieAuth server that a site declares (spec 4.1). */
export class Discoverer {
  private readonly sites = new FetchCache<Site>();
  private readonly servers = new FetchCache<Server>();

  constructor(
    private readonly network: Network,
    private readonly trace?: DiscoveryTrace,
  ) {}

  async discover(typed: string, { fresh = false }: DiscoverOptions = {}): Promise<Discovery> {
    const { policy } = this.network;
    // Cleaning a `me` up could turn it into another URL, whose links say nothing about it.
    const exact = fresh ? canonicalMe(typed, policy) : undefined;
    const entry = exact ? { url: new URL(exact), schemeGuessed: false } : cleanEntry(typed, policy);

    const key = (entry.schemeGuessed ? 'guessed ' : '') + entry.url.href;
    const site = await this.sites.get(key, fresh, () => this.fetchSite(entry, fresh));
    try {
      const server = await this.serverOf(site, fresh);
      const redirects = site.redirects.map((redirect) => ({ ...redirect }));
      return { url: site.url, ...server, rels: toRels(site.links), redirects };
    } catch (error) {
      // The owner may mend the page at once, and must not then meet the old copy.
      this.sites.forget(key);
      throw error;
    }
  }

  private async serverOf({ url, link, links }: Site, fresh: boolean): Promise<Server> {
    const target = endpointUrl(link.url);
    if (!target) throw unusableLink(url, link);
    if (link.rel === 'indieauth-metadata') {
      return this.servers.get(target, fresh, () => this.fetchMetadata(new URL(target), fresh));
    }
    const tokenEndpoint = endpointUrl(firstLink(links, 'token_endpoint')?.url);
    return this.checked({ authorizationEndpoint: target, ...(tokenEndpoint && { tokenEndpoint }) });
  }

  /** The other endpoints are checked when they are used, so that an unused one locks nobody out. */
  private checked(server: Server): Server {
    const url = new URL(server.authorizationEndpoint);
    this.network.policy.checkEndpoint(url, 'Checking the authorization endpoint');
    return server;
  }

  private fetchSite({ url, schemeGuessed }: Entry, urgent: boolean): Promise<Fetched<Site>> {
    const step = 'Fetching the profile page';
    const request = { url, step, accept: PAGE_ACCEPT, httpFallback: schemeGuessed, urgent };
    const onRedirect = this.trace?.onRedirect;
    return this.network.fetch({ ...request, onRedirect }, async (response) => {
      this.trace?.onResponse(response);
      if (response.status < 200 || response.status >= 300) throw pageRefused(response);
      const page = await readPage(response);
      this.trace?.onPage(page);
      const { links } = page;
      const link = serverLink(links);
      if (!link) throw noServer(response, page);
      return { value: { ...routeTo(response), link, links }, freshMs: freshnessOf(response) };
    });
  }

  private fetchMetadata(url: URL, urgent: boolean): Promise<Fetched<Server>> {
    const step = 'Fetching the metadata';
    const request = { url, step, accept: 'application/json', endpoint: true, urgent };
    return this.network.fetch(request, async (response) => {
      const answer = await readAnswer(response);
      this.trace?.onMetadata(answer);
      return { value: this.checked(readMetadata(answer)), freshMs: freshnessOf(response) };
    });
  }
}

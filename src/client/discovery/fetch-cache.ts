import CachePolicy from 'http-cache-semantics';
import { LRUCache } from 'lru-cache';
import { currentClient } from '../../fairness/index.js';
import type { FetchResponse, Hop } from '../../network/index.js';

const MAX_FRESH_MS = 5 * 60_000;
const MAX_ENTRIES = 1000;
const MAX_CHARACTERS = 4 * 1024 * 1024;
/** The header is parsed at one go, outside the pacer. An answer with a longer one is not kept. */
const MAX_CACHE_CONTROL_LENGTH = 1024;

export interface Fetched<T> {
  value: T;
  freshMs: number;
}

/** Keeps results while their site allows it, and lets one visitor's concurrent lookups share one fetch. */
export class FetchCache<T extends object> {
  private readonly underWay = new Map<string, Promise<T>>();
  private readonly kept = new LRUCache<string, string>({
    max: MAX_ENTRIES,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (json, key) => json.length + key.length,
  });

  /** A `fresh` lookup reads nothing, and drops what was kept, since that may now be outdated. */
  async get(key: string, fresh: boolean, load: () => Promise<Fetched<T>>): Promise<T> {
    if (fresh) {
      this.forget(key);
      return (await load()).value;
    }
    // Kept as JSON: a string cut from a page would hold on to all of that page's text.
    const json = this.kept.get(key);
    if (json !== undefined) return JSON.parse(json) as T;

    // A fetch runs at the pace of its visitor's share, which nobody else should have to wait on.
    const flight = JSON.stringify([currentClient(), key]);
    let lookup = this.underWay.get(flight);
    if (!lookup) {
      lookup = load()
        .then(({ value, freshMs }) => {
          if (freshMs >= 1) this.kept.set(key, JSON.stringify(value), { ttl: Math.floor(freshMs) });
          return value;
        })
        .finally(() => this.underWay.delete(flight));
      this.underWay.set(flight, lookup);
    }
    return lookup;
  }

  forget(key: string): void {
    this.kept.delete(key);
  }
}

/** How long an answer may be kept: what its most cautious hop allows in so many words. */
export function freshnessOf(response: FetchResponse): number {
  return Math.min(MAX_FRESH_MS, ...[...response.redirects, response].map(explicitFreshness));
}

function explicitFreshness({ url, status, headers }: Hop): number {
  if (!headers['cache-control'] && !headers.expires) return 0;
  if ((headers['cache-control']?.length ?? 0) > MAX_CACHE_CONTROL_LENGTH) return 0;
  const policy = new CachePolicy(
    { url: url.href, method: 'GET', headers: {} },
    { status, headers: { ...headers, 'cache-control': headers['cache-control']?.toLowerCase() } },
    { shared: true, cacheHeuristic: 0, immutableMinTimeToLive: 0 },
  ) as CachePolicy & { maxAge(): number; age(): number };
  // `timeToLive` would add the time for which a stale copy may be served.
  return (policy.maxAge() - policy.age()) * 1000 || 0;
}

import { onTestFinished } from 'vitest';
import { Network, type FetchResponse } from '../../src/network/index.js';
import type { Sites } from '../support/sites.js';

/** Fetches on behalf of a visitor, through a network of its own. */
export function newFetch(sites: Sites) {
  const network = new Network({ ...sites.network, timeoutMs: 25_000 });
  onTestFinished(() => network.close());
  return <T>(client: string, url: string, read: (response: FetchResponse) => Promise<T>) =>
    network.share('start', client, () =>
      network.fetch({ url: new URL(url), step: 'Test', accept: '*/*' }, read),
    );
}

import type { LookupFunction } from 'node:net';
import { checkOptions, is } from '../errors/index.js';
import { isHostPattern } from './address/address-policy.js';
import { isProxyUrl } from './transport/proxy.js';

export interface NetworkOptions {
  /**
   * Host names (`'localhost'`, `'*.test'`, `'127.0.0.1'`) that may be private addresses, carry a
   * port and have http endpoints. For development and intranets. Default: none.
   */
  privateHosts?: readonly string[];
  /**
   * A `dns.lookup`-compatible resolver. Its answers are checked like any other. Default: the hosts
   * file, then the servers of `dns.getServers()`.
   */
  lookup?: LookupFunction;
  /**
   * The URL of an HTTP proxy for every fetch, such as `'http://user:password@proxy.internal:3128'`.
   * A name that does not resolve in this process is left to the proxy, which must refuse private
   * addresses itself. Default: none, whatever `HTTPS_PROXY` says.
   */
  proxy?: string;
  /** Deadline for one fetch, with all its redirects and its body. Default 10,000. */
  timeoutMs?: number;
  /** Default: names this package and the client id. */
  userAgent?: string;
  /** Accept public http metadata and endpoints, where codes travel in the clear. Default false. */
  allowHttpEndpoints?: boolean;
  /**
   * A hard cap on the fetches that run at once; the rest wait their turn. Default: 100 for each kind
   * of work, and more for visitors who have few under way.
   */
  maxConcurrentFetches?: number;
}

export function checkNetworkOptions(options: NetworkOptions): void {
  checkOptions(
    options,
    {
      privateHosts: [
        (hosts) => Array.isArray(hosts) && hosts.every(isHostPattern),
        "a list of host names with no scheme or port, such as ['localhost', '*.test', '127.0.0.1']",
      ],
      lookup: is.function,
      proxy: [
        isProxyUrl,
        "an http(s) URL with no path, such as 'http://proxy.internal:3128'. Percent-encode a user name and password in it",
      ],
      timeoutMs: is.count,
      userAgent: [
        (agent) => typeof agent === 'string' && /^[ -~]+$/.test(agent),
        'one line of ASCII text',
      ],
      allowHttpEndpoints: is.boolean,
      maxConcurrentFetches: is.count,
    },
    'network',
  );
}

import type { FetchResponse } from '../../network/index.js';
import type { Rels } from '../../page/index.js';

/** An IndieAuth server, as a site declares it. */
export interface Server {
  /** Verbatim. Missing when the site uses the older links instead of metadata. */
  issuer?: string;
  authorizationEndpoint: string;
  tokenEndpoint?: string;
  introspectionEndpoint?: string;
  revocationEndpoint?: string;
  userinfoEndpoint?: string;
}

export interface Redirect {
  /** The URL that answered with a redirect. */
  url: string;
  status: number;
}

export interface Discovery extends Server {
  /** The final page. */
  url: string;
  /** The redirects that led to it, starting at the cleaned-up entry. */
  redirects: Redirect[];
  rels: Rels;
}

export interface DiscoverOptions {
  /**
   * Set when a `me` is being confirmed: the URL is fetched exactly as given, and nothing comes from
   * a cache or from a fetch that is already under way.
   */
  fresh?: boolean;
}

/** Where a page was found, and how. */
export function routeTo({ url, redirects }: FetchResponse): Pick<Discovery, 'redirects' | 'url'> {
  return {
    url: url.href,
    redirects: redirects.map((hop) => ({ url: hop.url.href, status: hop.status })),
  };
}

/** The URLs that a discovery met, in order. */
export function urlsMet({ redirects, url }: Pick<Discovery, 'redirects' | 'url'>): string[] {
  return [...redirects.map((redirect) => redirect.url), url];
}

/**
 * The URLs met in a discovery that its links speak for. Anybody on the path can write an http
 * answer, so what follows one says nothing about an https URL before it.
 */
export function urlsVouchedFor(discovery: Pick<Discovery, 'redirects' | 'url'>): string[] {
  const urls = urlsMet(discovery);
  const lastHttp = urls.findLastIndex((url) => url.startsWith('http:'));
  return urls.filter((url, index) => url.startsWith('http:') || index > lastHttp);
}

export function isTemporary({ status }: Redirect): boolean {
  return status !== 301 && status !== 308;
}

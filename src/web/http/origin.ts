import { IndieAuthError, quote } from '../../errors/index.js';
import { parseUrl } from '../../url/index.js';
import { queryOf, type HttpRequest } from './request.js';

const MAX_RETURN_TO_LENGTH = 2048;

export const TRUSTED_ORIGINS = [
  (origins: unknown) => Array.isArray(origins) && origins.every(isOrigin),
  "a list of exact origins, with no wildcard, path or final slash, such as ['http://localhost:5173']",
] as const;

/** The app's own origin, and those of its front ends. */
export class Origins {
  constructor(
    readonly own: string,
    private readonly trusted: readonly string[] = [],
  ) {}

  /** A path on this site, or a URL on it or on a trusted origin, fit for a Location header, or nothing. */
  returnTo(value: unknown): string | undefined {
    if (typeof value !== 'string' || value.length > MAX_RETURN_TO_LENGTH) return;
    if (/[\\\p{Cc}]/u.test(value)) return;
    const target = value.startsWith('/') ? localPath(value) : this.trustedUrl(value);
    return target && target.length <= MAX_RETURN_TO_LENGTH ? target : undefined;
  }

  /** Why a request is one that another site made a browser send, if it is. */
  crossSite({ headers }: HttpRequest): IndieAuthError | undefined {
    if (headers.origin !== undefined && this.trusted.includes(headers.origin)) return;
    const site = headers['sec-fetch-site'];
    // `Origin` comes second, since a no-referrer policy turns it into "null" on this very site.
    const [header, value, passes] =
      site === undefined
        ? ['Origin', headers.origin, [undefined, this.own]]
        : ['Sec-Fetch-Site', String(site), ['same-origin', 'none']];
    return passes.includes(value) ? undefined : this.refusal(`${header} is ${quote(value ?? '')}`);
  }

  /** The same for a socket. CORS does not hold there, so any page could use the visitor's cookie. */
  foreignSocket(request: HttpRequest): IndieAuthError | undefined {
    const { origin, 'sec-fetch-site': site } = request.headers;
    // A gateway may have a port of its own, to which even the app's pages are only the same site.
    if (origin === this.own) return;
    // Socket.IO's JSONP is loaded by a <script>, which over http says nothing of its page.
    const isUnmarked = origin === undefined && site === undefined;
    if (isUnmarked && queryOf(request).has('j')) return this.refusal('transport is JSONP');
    return this.crossSite(request);
  }

  refuseCrossSite(request: HttpRequest): void {
    const refusal = this.crossSite(request);
    if (refusal) throw refusal;
  }

  private refusal(sign: string): IndieAuthError {
    return new IndieAuthError(
      'cross_site_request',
      `Checking the request: its ${sign}, so it came from neither ${this.own} nor one of \`trustedOrigins\``,
      `That request came from another site. Use the form on ${this.own} instead.`,
    );
  }

  private trustedUrl(value: string): string | undefined {
    const href = parseUrl(value)?.href;
    // Not `URL.origin`, which a `blob:` URL shares, and so does one with a user name.
    const isOn = (origin: string): boolean => href?.startsWith(`${origin}/`) === true;
    return isOn(this.own) || this.trusted.some(isOn) ? href : undefined;
  }
}

function localPath(value: string): string | undefined {
  if (value.startsWith('//')) return;
  const url = parseUrl(value, 'http://localhost');
  // Resolving `/.//evil.example` leaves two slashes, which a browser would read as a host.
  return url && !url.pathname.startsWith('//') ? url.pathname + url.search + url.hash : undefined;
}

function isOrigin(value: unknown): boolean {
  return (
    typeof value === 'string' &&
    /^https?:\/\/[^*]+$/.test(value) &&
    parseUrl(value)?.origin === value
  );
}

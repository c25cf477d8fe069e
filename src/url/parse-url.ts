// oxlint-disable-next-line no-control-regex
const AUTHORITY = /^[\0- ]*(?:(?:https?|wss?|ftp|file):[/\\]*|[/\\]{2,})([^/\\?#]*)/i;
/** Such a URL takes nothing from its base, which then need not be parsed. */
const ABSOLUTE = /^https?:\/\//;
const INTERNATIONAL = /[^ -$&-~]|xn--/i;
const DOT_SEGMENT = /\/\.(?=\.?(?:\/|$))/g;
const MAX_UNICODE_IN_HOST = 128;
const MAX_INTERNATIONAL_HOST_LENGTH = 512;

/** A stranger's URL, or nothing if it is none or would be slow to parse. */
export function parseUrl(text: string, base?: string): URL | undefined {
  if (isCostly(internationalHostOf(text))) return undefined;
  try {
    return withoutDotSegments(new URL(text, ABSOLUTE.test(text) ? undefined : base));
  } catch {
    return undefined;
  }
}

/**
 * Node 20 leaves them in after a name that starts with a dot, so `/alice/.a/../../eve` would pass
 * for a part of `/alice/`. It does resolve them when they are escaped.
 */
function withoutDotSegments(url: URL): URL {
  if (!url.href.includes('/.')) return url;
  const escaped = url.pathname.replace(DOT_SEGMENT, '/%2e');
  if (escaped !== url.pathname) url.pathname = escaped;
  return url;
}

/** What `parseUrl` spends on this text, in characters of a plain URL. */
export function parsingCost(text: string): number {
  const host = internationalHostOf(text);
  return text.length + (isCostly(host) ? 0 : host.length ** 2 / 8);
}

/** The authority, if it goes through Punycode and normalisation. Both take quadratic time. */
function internationalHostOf(text: string): string {
  if (!INTERNATIONAL.test(text)) return '';
  const authority = AUTHORITY.exec(text.replace(/[\t\n\r]/g, ''))?.[1] ?? '';
  return INTERNATIONAL.test(authority) ? authority : '';
}

/** 10 ms for a host of 2,000 letters, which no DNS could hold. */
function isCostly(host: string): boolean {
  if (host.length > MAX_INTERNATIONAL_HOST_LENGTH) return true;
  return host.replace(/[ -$&-~]+/g, '').length > MAX_UNICODE_IN_HOST;
}

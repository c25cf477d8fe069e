import type { Link, Page } from '../client/index.js';

export interface Finding {
  code: string;
  /** What was found. */
  message: string;
  /** What follows from it, and what to do. */
  hint: string;
  /** The line to publish: HTML, an HTTP header, or a member of the metadata. */
  fix?: string;
}

/** A guessed URL might be pasted as it is, and a metadata link that fails locks its owner out. */
export const YOUR_METADATA = 'YOUR-METADATA-URL';

/** A link, spelt for the place where the site has it. */
export function linkLine(rel: string, href: string, source: Link['source'] = 'html'): string {
  if (source === 'header') return `Link: <${href}>; rel="${rel}"`;
  const escaped = href.replaceAll('&', '&amp;').replaceAll('"', '&quot;').replaceAll('<', '&lt;');
  return `<link rel="${rel}" href="${escaped}">`;
}

export function placeholderFor(rel: string): string {
  return rel === 'indieauth-metadata' ? YOUR_METADATA : 'YOUR-AUTHORIZATION-ENDPOINT';
}

/** What a link that cannot be read should have looked like. */
export function mendedLine({ rel, fault }: NonNullable<Page['malformed']>): string {
  return linkLine(rel, placeholderFor(rel), fault === 'header' ? 'header' : 'html');
}

export function metadataLine(name: string, value: unknown): string {
  return `"${name}": ${JSON.stringify(value)}`;
}

export function withHttps(url: string): string {
  return url.replace(/^http:/, 'https:');
}

export function placeOf({ source }: Pick<Link, 'source'>): string {
  return source === 'header' ? 'Link header' : 'HTML head';
}

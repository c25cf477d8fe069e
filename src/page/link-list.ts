import { isGarbled, parsingCost, MAX_URL_LENGTH, parseUrl } from '../url/index.js';
import { detached } from './html/tag.js';
import type { RawLink } from './link-header.js';

/** Each relation type, in lower case, with its absolute URLs: headers first, then the head. */
export type Rels = Record<string, string[]>;

export interface Link {
  rel: string;
  /** As written. */
  href: string;
  /** Absolute; missing if `href` is no URL, is too long or garbled, or would run as script. */
  url: string | undefined;
  source: 'header' | 'html';
}

/** The relation types that name a server. Metadata wins over the older one. */
export const SERVER_RELS: readonly string[] = ['indieauth-metadata', 'authorization_endpoint'];

/** The first link of each of these is kept, however many others a page has. */
export const ESSENTIAL_RELS: ReadonlySet<string> = new Set([
  ...SERVER_RELS,
  'token_endpoint',
  'micropub',
  'microsub',
]);
/** Links are stored with every attempt, so a stranger must not decide how much they weigh. */
const MAX_TOTAL_LENGTH = 16 * 1024;
const MAX_LINKS_PER_REL = 50;
const MAX_CANDIDATES = 1000;
/** How much text may go through the URL parser for one page, with the base counted each time. */
const MAX_RESOLVED_LENGTH = 128 * 1024;
const SCRIPT_SCHEME = /^(?:javascript|vbscript|data):/;

/** Collects a page's links within a bounded size, and resolves them once `<base>` is known. */
export class LinkList {
  private readonly found: (Omit<Link, 'url'> & { essential: boolean })[] = [];
  private readonly counts = new Map<string, number>();
  private length = 0;

  add({ rels, href }: RawLink, source: Link['source']): void {
    for (const rel of rels) {
      const count = this.counts.get(rel) ?? 0;
      const essential = count === 0 && ESSENTIAL_RELS.has(rel);
      const isFull = this.found.length >= MAX_CANDIDATES || this.length > MAX_RESOLVED_LENGTH;
      if (!essential && (isFull || count >= MAX_LINKS_PER_REL)) continue;
      const kept = {
        rel: detached(rel),
        href: detached(href.slice(0, MAX_URL_LENGTH + 1)),
        source,
        essential,
      };
      this.counts.set(kept.rel, count + 1);
      this.length += kept.href.length;
      this.found.push(kept);
    }
  }

  get isEmpty(): boolean {
    return this.found.length === 0;
  }

  get namesServer(): boolean {
    return SERVER_RELS.some((rel) => this.counts.has(rel));
  }

  resolve(pageUrl: string, baseHref?: string): Link[] {
    const htmlBase = baseUrl(pageUrl, baseHref);
    let work = 0;
    const baseFor = (source: Link['source']): string => (source === 'html' ? htmlBase : pageUrl);
    const baseCost = { html: parsingCost(htmlBase), header: parsingCost(pageUrl) };
    const affordable = this.found.filter(({ href, source, essential }) => {
      work += parsingCost(href) + baseCost[source];
      return essential || work <= MAX_RESOLVED_LENGTH;
    });
    const links = affordable.map(({ rel, href, source, essential }) => {
      const url = absolute(href, baseFor(source));
      return {
        link: { rel, href, url, source },
        essential,
        size: rel.length + (url ?? href).length,
      };
    });
    let room = links.reduce((left, one) => left - (one.essential ? one.size : 0), MAX_TOTAL_LENGTH);
    return links
      .filter(({ essential, size }) => essential || (size <= room && (room -= size) >= 0))
      .map(({ link }) => link);
  }
}

/** What a page's relative URLs start from. */
export function baseUrl(pageUrl: string, baseHref: string | undefined): string {
  const usable = baseHref !== undefined && baseHref.length <= MAX_URL_LENGTH;
  const base = usable ? parseUrl(baseHref, pageUrl) : undefined;
  return base && /^https?:$/.test(base.protocol) ? base.href : pageUrl;
}

/** The relation type of a server that this text holds, or was meant to. */
export function serverRelLike(text: string): string | undefined {
  if (/indie.?auth.?metadata/i.test(text)) return 'indieauth-metadata';
  return /authori[sz]ation.?endpoint/i.test(text) ? 'authorization_endpoint' : undefined;
}

export function firstLink(links: readonly Link[], rel: string): Link | undefined {
  return links.find((link) => link.rel === rel);
}

export function serverLink(links: readonly Link[]): Link | undefined {
  return SERVER_RELS.map((rel) => firstLink(links, rel)).find(Boolean);
}

export function toRels(links: readonly Link[]): Rels {
  const rels = new Map<string, string[]>();
  for (const { rel, url } of links) {
    const urls = rels.get(rel) ?? [];
    if (url && !urls.includes(url)) rels.set(rel, [...urls, url]);
  }
  return Object.fromEntries(rels);
}

function absolute(href: string, base: string): string | undefined {
  const isUsable = href.length <= MAX_URL_LENGTH && !isGarbled(href);
  const url = isUsable ? parseUrl(href, base)?.href : undefined;
  return url && url.length <= MAX_URL_LENGTH && !SCRIPT_SCHEME.test(url) ? url : undefined;
}

import { tagShowsBotCheck, titleShowsBotCheck } from './bot-check.js';
import { HeadParser, type HeadEnd, type HeadListener, type Inside } from './head-parser.js';
import { RAW_TEXT } from './html/element-kinds.js';
import { MarkupReader, type OpenElement } from './html/markup-reader.js';
import { detached, type Tag } from './html/tag.js';
import { splitRels } from './link-header.js';
import { LinkList, SERVER_RELS, serverRelLike } from './link-list.js';
import { LostLink } from './lost-link.js';
import type { TextReader } from './page-decoder.js';

const MAX_TITLE_LENGTH = 200;
/** How much of the text that the owner meant as markup is searched for links. */
const MAX_SWALLOWED_LENGTH = 256 * 1024;

/** A link to a server, seen where it does not count. */
export interface Misplaced {
  rel: string;
  href: string;
  /** `anchor` is an `<a>`. `after` is what ended the head early, which the source does not show. */
  place: 'anchor' | 'body' | { inside: string } | { after: HeadEnd };
}

/** An attempt at a link to a server, which no reader would take for one. */
export interface Malformed {
  rel: string;
  /** A Link header that cannot be parsed, a misspelt `rel`, or a missing `href`. */
  fault: 'header' | 'rel' | 'href';
}

/** Collects the links of a page's head, and what would explain why none names a server. */
export class PageNotes implements HeadListener, TextReader {
  readonly parser: HeadParser;
  /** The links that count. */
  readonly links = new LinkList();
  /** The `rel=me` links, wherever they stand. */
  readonly relMe = new LinkList();
  /** The `href` of the first `<base>`. */
  base: string | undefined;
  misplaced: Misplaced | undefined;
  malformed: Malformed | undefined;
  readonly lost = new LostLink();
  private title = '';
  private inTitle = false;
  private hasText = false;
  private hasScript = false;
  private loadsBotCheck = false;
  /** Reads the text of a `<noscript>`, or of a `<script/>` that its slash does not close. */
  private swallowed: MarkupReader<void> | undefined;
  private swallowedLength = 0;

  constructor(private readonly xml: boolean) {
    this.parser = new HeadParser(xml, this);
  }

  /** A page with nothing but a script, not even a title, is how the plainest checks look. */
  get looksLikeBotCheck(): boolean {
    const isBare = this.hasScript && !this.hasText && !this.title && this.links.isEmpty;
    return this.relMe.isEmpty && (isBare || this.loadsBotCheck || titleShowsBotCheck(this.title));
  }

  /** Before this, any text is that of a script or a style, and is not worth copying. */
  private get hasContent(): boolean {
    return this.parser.headEnded || this.parser.endedBy !== undefined;
  }

  get wantsText(): boolean {
    return this.inTitle || !!this.swallowed || (!this.hasText && this.hasContent);
  }

  get done(): boolean {
    return this.parser.markup.done;
  }

  write(text: string): void {
    this.parser.write(text);
    if (!this.links.namesServer) this.lost.write(text);
  }

  end(): void {
    this.parser.markup.end();
    this.lost.end();
  }

  onHeadEnd(): boolean {
    return !this.links.namesServer;
  }

  onText(text: string, parent: Inside | undefined): void {
    if (!parent?.inert) {
      this.hasText ||= /\S/.test(text);
      this.inTitle = false;
      this.swallowed = undefined;
      return;
    }
    if (this.inTitle) this.title += text.slice(0, MAX_TITLE_LENGTH - this.title.length);
    if (this.swallowed) {
      this.swallowed.write(text.slice(0, Math.max(0, MAX_SWALLOWED_LENGTH - this.swallowedLength)));
      this.swallowedLength += text.length;
    }
  }

  onElement(tag: Tag, counts: boolean, parent: OpenElement<Inside> | undefined): void {
    const { name, attributes } = tag;
    this.inTitle = name === 'title' && !this.title && !parent?.foreign;
    this.hasScript ||= name === 'script';
    this.loadsBotCheck ||= tagShowsBotCheck(tag);
    const swallows = !this.xml && (name === 'noscript' || (tag.closed && RAW_TEXT.has(name)));
    const hasRoom = this.swallowedLength < MAX_SWALLOWED_LENGTH;
    this.swallowed = swallows && hasRoom ? this.readerOfTextIn(name) : undefined;
    if (name === 'base' && counts) this.base ??= attributes.href;
    this.noteLink(tag, counts, parent?.data.inert ?? parent?.foreign);
  }

  private noteLink({ name, attributes }: Tag, counts: boolean, inside: string | undefined): void {
    if ((name !== 'link' && name !== 'a') || !attributes.rel) return;
    const link = { rels: splitRels(attributes.rel), href: attributes.href?.trim() ?? '' };
    const rel = SERVER_RELS.find((one) => link.rels.includes(one));
    const meant = rel ?? serverRelLike(attributes.rel);
    if (meant && !(rel && link.href))
      this.malformed ??= { rel: meant, fault: rel ? 'href' : 'rel' };
    if (!link.href) return;
    if (link.rels.includes('me')) this.relMe.add({ rels: ['me'], href: link.href }, 'html');
    if (name === 'link' && counts) return this.links.add(link, 'html');
    if (rel)
      this.misplaced ??= { rel, href: detached(link.href), place: this.placeOf(name, inside) };
  }

  private placeOf(name: string, inside: string | undefined): Misplaced['place'] {
    const { endedBy, pastWrittenHead } = this.parser;
    if (name === 'a') return 'anchor';
    if (inside) return { inside };
    return endedBy && !pastWrittenHead ? { after: endedBy } : 'body';
  }

  private readerOfTextIn(element: string): MarkupReader<void> {
    return new MarkupReader(false, MAX_SWALLOWED_LENGTH, {
      wantsText: false,
      enter: (tag) => this.noteLink(tag, false, element),
    });
  }
}

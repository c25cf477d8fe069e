import { splitRels, type RawLink } from './link-header.js';
import { OpenElements } from './open-elements.js';
import { TagReader, type Tag, type TagHandler } from './tag-reader.js';

export const MAX_DEPTH = 512;
/** How much stray output, such as PHP warnings, may come before the doctype. */
const MAX_PREAMBLE_LENGTH = 64 * 1024;

const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));
const HEAD_ELEMENTS = words(
  'base basefont bgsound link meta noframes noscript script style template title',
);
/** Nothing inside these is shown or is part of the document. */
const INERT = words('iframe noembed noframes noscript script style template title');
const VOID = words(
  'area base basefont bgsound br col embed hr img input link meta param source track wbr',
);
/** Includes that start with a byte-order mark leave U+FEFF all over real heads. */
const VISIBLE = /[^\s\0\u200b-\u200d\u2060]/;

type Place =
  /** Nothing has shown yet that the document began. */
  | 'start'
  /** Content came first: it is the body, unless a doctype follows. */
  | 'preamble'
  /** In a head whose tag is omitted or closed, which any body element ends. */
  | 'implied-head'
  /** Between `<head>` and `</head>`, which only visible text or `<body>` ends. */
  | 'open-head'
  | 'body';

export interface HeadListener {
  onLink(link: RawLink): void;
  /** A link that does not count: an `<a>`, or a `<link>` outside the head. */
  onIgnoredLink(link: RawLink): void;
  /** Says whether to go on into the body. */
  onHeadEnd(): boolean;
}

/** Finds the links in a page's head. The body holds other people's text, so none there counts. */
export class HeadParser implements TagHandler {
  /** The `href` of the first `<base>`. */
  base: string | undefined;
  tooDeep = false;
  /** Nothing more needs to be written. */
  done = false;
  private place: Place = 'start';
  private readonly open = new OpenElements();
  /** The depth of the outermost open inert element. */
  private inertAt: number | undefined;
  private readonly reader: TagReader;

  constructor(
    private readonly xml: boolean,
    private readonly listener: HeadListener,
  ) {
    this.reader = new TagReader(xml, this);
  }

  get headEnded(): boolean {
    return this.place === 'body';
  }

  get wantsText(): boolean {
    return this.inertAt === undefined && this.place !== 'preamble' && this.place !== 'body';
  }

  write(text: string): void {
    if (!this.done) this.reader.write(text);
    if (this.place === 'preamble' && this.reader.position > MAX_PREAMBLE_LENGTH) this.endHead();
  }

  onDoctype(): void {
    const inTime = this.place === 'preamble' && this.reader.position <= MAX_PREAMBLE_LENGTH;
    if (this.place === 'start' || inTime) this.place = 'implied-head';
  }

  onText(text: string): void {
    if (VISIBLE.test(text)) this.onBodyContent();
  }

  onOpen(tag: Tag): void {
    const { name } = tag;
    if (this.done) return;
    if (this.inertAt !== undefined) return this.push(tag);
    if (name === 'body' || name === 'frameset') return this.endHead();

    if (name === 'html' || name === 'head') {
      if (this.place === 'preamble') return this.endHead();
      if (this.place === 'body' || this.place === 'open-head') return;
      this.place = name === 'head' && !this.closesItself(tag) ? 'open-head' : 'implied-head';
      return;
    }
    if (!HEAD_ELEMENTS.has(name) && this.place !== 'open-head') this.onBodyContent();
    else if (this.place === 'start') this.place = 'implied-head';

    const inHead = this.place === 'open-head' || this.place === 'implied-head';
    if (name === 'base' && inHead) this.base ??= tag.href;
    if ((name === 'link' || name === 'a') && tag.rel && tag.href?.trim()) {
      const link = { rels: splitRels(tag.rel), href: tag.href.trim() };
      if (name === 'link' && inHead) this.listener.onLink(link);
      else this.listener.onIgnoredLink(link);
    }
    if (inHead || INERT.has(name)) this.push(tag);
  }

  onClose(name: string): void {
    // As in a browser, an end tag inside an inert element closes nothing outside it.
    const floor = Math.max(this.inertAt ?? 0, this.open.depthOf('template'));
    const depth = this.open.depthOf(name);
    if (depth >= floor) {
      this.open.closeAt(depth);
      if (depth === this.inertAt) this.inertAt = undefined;
    } else if (this.inertAt === undefined) {
      if (name === 'body' || name === 'html') this.endHead();
      else if (name === 'head' && this.place === 'open-head') this.place = 'implied-head';
    }
  }

  private closesItself({ name, closed }: Tag): boolean {
    if (this.xml) return closed;
    // An icon sprite has hundreds of `<path/>` side by side, which must not count as nesting.
    return VOID.has(name) || (closed && !INERT.has(name) && this.open.depthOf('svg') >= 0);
  }

  private push(tag: Tag): void {
    if (this.closesItself(tag)) return;
    if (INERT.has(tag.name)) this.inertAt ??= this.open.size;
    this.open.push(tag.name);
    if (this.open.size > MAX_DEPTH) {
      this.tooDeep = !this.headEnded;
      this.finish();
    }
  }

  private onBodyContent(): void {
    if (this.place === 'start') this.place = 'preamble';
    else if (this.place !== 'preamble') this.endHead();
  }

  private endHead(): void {
    if (this.headEnded) return;
    this.place = 'body';
    this.open.closeAt(0);
    this.inertAt = undefined;
    if (!this.listener.onHeadEnd()) this.finish();
  }

  private finish(): void {
    this.done = true;
    this.reader.stop();
  }
}

import { words } from './html/element-kinds.js';
import { MAX_OPEN_ELEMENTS, Nesting } from './html/nesting.js';
import type { Space } from './html/open-elements.js';
import type { Tag } from './html/tag-reader.js';
import { Tokenizer, type TokenHandler } from './html/tokenizer.js';

/** How deep the elements that do not belong in a head may be nested there. */
const MAX_STRAY_DEPTH = 512;
const MAX_MARKS = 250_000;
/** How much stray output, such as PHP warnings, may come before the document begins. */
const MAX_PREAMBLE_LENGTH = 64 * 1024;
const MAX_USUAL_REL_LENGTH = 32;
const MAX_EXCERPT_LENGTH = 80;

/** A browser puts these in the head even after `</head>`, which it does not do for `noscript`. */
const HEAD_ELEMENTS = words('base basefont bgsound link meta noframes script style template title');
/** Nothing inside these is shown or is part of the document. */
const INERT = words('iframe noembed noframes noscript script style template title');
const UNSHOWN_IN_SVG = words('desc metadata');
/** Includes that start with a byte-order mark leave U+FEFF all over real heads. */
const VISIBLE = /[^\s\0\u200b-\u200d\u2060]/;

type Place =
  /** Nothing has shown yet that the document began. */
  | 'start'
  /** Content came first: it is the body, unless a doctype follows. */
  | 'preamble'
  /** After the doctype or `<html>`, and before any element. */
  | 'before-head'
  /** Bare text came there: it is the body, unless `<html>` or `<head>` follows. */
  | 'stray-text'
  /** In a head whose tag is omitted, which any body element ends. */
  | 'implied-head'
  /** Between `<head>` and `</head>`, which only visible text or `<body>` ends. */
  | 'open-head'
  | 'after-head'
  | 'body';

/** What began the body, in a page that had not said so itself. */
export type HeadEnd = { text: string } | { tag: string };

/** What is known of the inside of an open element. */
export interface Inside {
  name: string;
  /** The outermost element around it whose content is no part of the page. */
  inert: string | undefined;
  foreign: boolean;
  hidden: boolean;
}

export interface HeadListener {
  /** Every element of the page. `counts` says whether it is part of the head. */
  onElement(tag: Tag, counts: boolean, parent: Inside | undefined): void;
  readonly wantsText: boolean;
  onText(text: string, parent: Inside | undefined): void;
  /** Says whether to go on into the body. */
  onHeadEnd(): boolean;
}

/** Finds the head of a page. The body holds other people's text, so no link there counts. */
export class HeadParser implements TokenHandler {
  /** Nothing more needs to be written. */
  done = false;
  /** The limit that stopped the reading. */
  excess: string | undefined;
  endedBy: HeadEnd | undefined;
  /** The source has said `</head>` or `<body>`, so its owner can see what is not in the head. */
  pastWrittenHead = false;
  private place: Place = 'start';
  private hasHtmlTag = false;
  /** The text that ended the head, until a tag follows it. */
  private excerpt: { text: string } | undefined;
  private inRawText = false;
  private readonly tokenizer: Tokenizer;
  private readonly nesting: Nesting<Inside>;

  constructor(
    private readonly xml: boolean,
    private readonly listener: HeadListener,
  ) {
    this.tokenizer = new Tokenizer(xml, this);
    this.nesting = new Nesting(xml, { enter: (...element) => this.enter(...element) });
  }

  get headEnded(): boolean {
    return this.place === 'body';
  }

  /** What is still open, and has so taken in all that came after it. */
  get unclosed(): string | undefined {
    const { current } = this.nesting;
    const element = current?.inert ?? (this.inRawText ? current?.name : undefined);
    return element ? `<${element}>` : this.tokenizer.unfinished;
  }

  get wantsText(): boolean {
    return this.textEndsHead || this.textIsInDoubt || !!this.excerpt || this.listener.wantsText;
  }

  write(text: string): void {
    this.tokenizer.write(text);
    if (this.tokenizer.marks > MAX_MARKS) this.giveUp(`over ${MAX_MARKS} tags and attributes`);
    if (this.isUndecided && this.isLate) this.endHead();
  }

  end(): void {
    this.tokenizer.end();
  }

  onDoctype(): void {
    const inTime = this.place === 'preamble' && !this.isLate && !this.nesting.current?.inert;
    if (this.place === 'start' || inTime) this.begin('before-head');
  }

  onCdata(): boolean {
    if (this.nesting.inDoubt) this.endHead({ tag: '<![CDATA[' });
    return this.nesting.allowsCdata;
  }

  onText(text: string): void {
    if (this.listener.wantsText) this.listener.onText(text, this.nesting.current);
    if (this.textIsInDoubt && text.includes('<')) {
      this.endHead({ tag: `<${this.nesting.current?.name}>` });
    } else if (this.excerpt) {
      this.excerpt.text += text.slice(0, MAX_EXCERPT_LENGTH - this.excerpt.text.length);
      if (this.excerpt.text.length === MAX_EXCERPT_LENGTH) this.excerpt = undefined;
    } else if (this.textEndsHead) {
      const start = text.search(VISIBLE);
      if (start < 0) return;
      this.excerpt = { text: text.slice(start, start + MAX_EXCERPT_LENGTH) };
      this.onBodyContent(this.excerpt);
    }
  }

  onOpen(tag: Tag): boolean {
    const { nesting } = this;
    this.excerpt = undefined;
    if (!nesting.current?.inert) this.placeStartTag(tag);
    // Each word of a `rel` costs about as much as an attribute, and takes two characters at least.
    const relLength = tag.attributes.rel?.length ?? 0;
    if (relLength > MAX_USUAL_REL_LENGTH) this.tokenizer.marks += relLength >> 1;
    const inTemplate = nesting.inTemplate;
    this.inRawText = nesting.start(tag);
    if (nesting.inDoubt && tag.name === 'template') this.endHead({ tag: '<template>' });

    const limit = this.place === 'open-head' && !inTemplate ? MAX_STRAY_DEPTH : MAX_OPEN_ELEMENTS;
    if (nesting.depth > limit) this.giveUp(`over ${limit} levels of nested elements`);
    return this.inRawText;
  }

  onClose(name: string): void {
    const { nesting } = this;
    this.excerpt = undefined;
    this.inRawText = false;
    if (!nesting.current?.inert) this.placeEndTag(name);
    if (nesting.inDoubt && nesting.inForeignTemplate) this.endHead({ tag: '<template>' });
    nesting.end(name);
  }

  private get isUndecided(): boolean {
    return this.place === 'preamble' || this.place === 'stray-text';
  }

  private get isLate(): boolean {
    return this.tokenizer.position > MAX_PREAMBLE_LENGTH;
  }

  private get textEndsHead(): boolean {
    const { current } = this.nesting;
    if (this.headEnded || this.isUndecided || current?.inert) return false;
    // XML moves nothing out of the head, and a browser shows nothing that is in it.
    return this.place !== 'open-head' || !(this.xml || current?.hidden);
  }

  /** Raw text with no `<` in it ends at the same place, whether it is read as text or as tags. */
  private get textIsInDoubt(): boolean {
    return this.inRawText && this.nesting.inDoubt && !this.headEnded;
  }

  private placeStartTag({ name, closed }: Tag): void {
    if (name === 'body' || name === 'frameset') {
      this.pastWrittenHead = true;
      return this.endHead();
    }
    if (name === 'html' || name === 'head') {
      const resumes = this.place === 'stray-text' && (name === 'head' || !this.hasHtmlTag);
      if (this.isUndecided && (!resumes || this.isLate)) return this.endHead();
      if (this.place === 'start' || resumes) this.begin('before-head');
      if (name === 'html') this.hasHtmlTag = true;
      else if (this.place === 'before-head' || this.place === 'implied-head') {
        this.place = this.xml && closed ? 'after-head' : 'open-head';
      }
      return;
    }
    if (this.place === 'open-head' || this.headEnded) return;
    const belongs = HEAD_ELEMENTS.has(name) || (name === 'noscript' && this.place !== 'after-head');
    if (!belongs || this.place === 'stray-text') this.onBodyContent({ tag: `<${name}>` });
    else if (this.place === 'start' || this.place === 'before-head') this.place = 'implied-head';
  }

  private placeEndTag(name: string): void {
    if (name === 'head') this.pastWrittenHead = true;
    if (name === 'body' || name === 'html' || this.place === 'stray-text') {
      this.endHead({ tag: `</${name}>` });
    } else if (name === 'head' && !this.headEnded && !this.isUndecided) {
      this.place = 'after-head';
    } else if (name === 'br' && this.place !== 'open-head') {
      this.onBodyContent({ tag: '</br>' });
    }
  }

  private enter(tag: Tag, parent: Inside | undefined, space: Space): Inside {
    const { name } = tag;
    const foreign = space !== 'html' || !!parent?.foreign;
    const inHead = !this.headEnded && !this.isUndecided;
    this.listener.onElement(tag, inHead && !foreign && !parent?.inert, parent);
    const hides = isHidden(tag) || (space === 'svg' && UNSHOWN_IN_SVG.has(name));
    return {
      name,
      inert: parent?.inert ?? (INERT.has(name) ? name : undefined),
      foreign,
      hidden: !!parent?.hidden || (hides && !this.isUndecided),
    };
  }

  private begin(place: Place): void {
    this.place = place;
    this.endedBy = this.excerpt = undefined;
  }

  private onBodyContent(content: HeadEnd): void {
    if (this.place === 'preamble') return;
    const mayBeSkipped = this.place === 'before-head' && 'text' in content;
    if (this.place !== 'start' && !mayBeSkipped) return this.endHead(content);
    this.place = mayBeSkipped ? 'stray-text' : 'preamble';
    this.endedBy = content;
  }

  private endHead(cause?: HeadEnd): void {
    if (this.headEnded) return;
    this.place = 'body';
    this.endedBy ??= cause;
    if (!this.listener.onHeadEnd()) this.finish();
  }

  private giveUp(excess: string): void {
    if (this.done) return;
    this.excess = excess;
    // A page with no doctype has had all the head that it will get.
    if (this.isUndecided) this.endHead();
    this.finish();
  }

  private finish(): void {
    this.done = true;
    this.tokenizer.stop();
  }
}

function isHidden({ attributes: { hidden, style } }: Tag): boolean {
  if (hidden !== undefined) return true;
  const displays = style?.match(/(?:^|;)\s*display\s*:[^;]*/gi) ?? [];
  const winner = displays.findLast((one) => one.includes('!')) ?? displays.at(-1);
  return winner !== undefined && /^[^:]*:\s*none\s*(?:!|$)/i.test(winner);
}

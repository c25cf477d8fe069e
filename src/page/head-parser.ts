import { Doubts } from './doubts.js';
import { RAW_TEXT, words } from './html/element-kinds.js';
import { MarkupReader, type MarkupHandler, type OpenElement } from './html/markup-reader.js';
import type { Tag } from './html/tag.js';

/** How deep the elements that do not belong in a head may be nested there. */
const MAX_STRAY_DEPTH = 512;
/** Tags, attributes and the like. Beyond them a head is too large, and a body's hints are lost. */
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
/** `\s` takes in U+FEFF, which includes that start with a byte-order mark leave all over real heads. */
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

/** What ended the head, in a page that had not said so itself. A doubt is markup with two readings. */
export type HeadEnd = { text: string } | { tag: string } | { doubt: string };

/** What is known of the inside of an open element. */
export interface Inside {
  /** The outermost element around it whose content is no part of the page. */
  inert: string | undefined;
  hidden: boolean;
  /** How many elements it is in, itself included, apart from `html` and `head`. */
  depth: number;
}

export interface HeadListener {
  /** Every element of the page. `counts` says whether it is part of the head. */
  onElement(tag: Tag, counts: boolean, parent: OpenElement<Inside> | undefined): void;
  readonly wantsText: boolean;
  onText(text: string, parent: Inside | undefined): void;
  /** Says whether to go on into the body. */
  onHeadEnd(): boolean;
}

/**
 * Finds the head of a page. The body holds other people's text, so no link there counts. A link
 * counts if a browser puts it in the head, or if one of these allowances for real pages covers it:
 *
 * - Between `<head>` and `</head>`, only visible text or `<body>` ends the head. In tidy markup, text
 *   under `hidden` or an inline `display: none` is not visible. This is for pixels, icons and h-cards.
 * - Byte-order marks, NULs and spaces of any width are not visible text. Includes leave them behind.
 * - Up to 64 KB before the doctype is skipped, and so is bare text between it and `<html>` or `<head>`.
 *   This is for PHP's warnings, and a stray `echo`.
 *
 * No allowance covers a link in raw text, a comment, a template, a `noscript`, SVG or MathML.
 */
export class HeadParser implements MarkupHandler<Inside> {
  readonly markup: MarkupReader<Inside>;
  endedBy: HeadEnd | undefined;
  /** The source has said `</head>` or `<body>`, so its owner can see what is not in the head. */
  pastWrittenHead = false;
  private place: Place = 'start';
  private hasHtmlTag = false;
  /** The text that ended the head, until a tag follows it. */
  private excerpt: { text: string } | undefined;
  private readonly doubts = new Doubts((markup) => this.onDoubt(markup));

  constructor(
    private readonly xml: boolean,
    private readonly listener: HeadListener,
  ) {
    this.markup = new MarkupReader(xml, MAX_MARKS, this);
  }

  get headEnded(): boolean {
    return this.place === 'body';
  }

  /** What is still open, and has so taken in all that came after it. */
  get unclosed(): string | undefined {
    const { current, feeder } = this.markup;
    const isRaw = !this.xml && current && RAW_TEXT.has(current.name);
    const element = current?.data.inert ?? (isRaw ? current.name : undefined);
    if (element) return `<${element}>`;
    return feeder.inTag ? 'tag' : feeder.stretch && 'comment';
  }

  get wantsText(): boolean {
    return this.textEndsHead || !!this.excerpt || this.listener.wantsText;
  }

  write(text: string): void {
    this.markup.write(text);
    // A page with no doctype has had all the head that it will get.
    if (this.isUndecided && (this.isLate || this.markup.done)) this.endHead();
  }

  onDoctype(): void {
    const inTime = this.place === 'preamble' && !this.isLate && !this.inside?.inert;
    if (this.place === 'start' || inTime) this.begin('before-head');
  }

  onDoubt(markup: string): void {
    this.endHead({ doubt: markup });
  }

  onText(text: string): void {
    // First, so that the listener also gets the piece with which the content begins.
    this.placeText(text);
    if (this.listener.wantsText) this.listener.onText(text, this.inside);
  }

  enter(tag: Tag, element: OpenElement<Inside> | undefined, foreign: string | undefined): Inside {
    const { name } = tag;
    const { markup } = this;
    const parent = element?.data;
    this.excerpt = undefined;
    if (!parent?.inert) this.placeStartTag(tag);
    const isFrame = name === 'html' || name === 'head';
    const hides = !isFrame && isHidden(tag);
    if (!this.headEnded && !this.xml) this.doubts.enter(name, hides, element);
    // Each word of a `rel` costs about as much as an attribute, and takes two characters at least.
    const relLength = tag.attributes.rel?.length ?? 0;
    if (relLength > MAX_USUAL_REL_LENGTH) markup.feeder.marks += relLength >> 1;
    if (this.place === 'open-head' && parent && !parent.inert && parent.depth > MAX_STRAY_DEPTH) {
      markup.stop(`over ${MAX_STRAY_DEPTH} levels of nested elements`);
    }

    const inHead = !this.headEnded && !this.isUndecided;
    this.listener.onElement(tag, inHead && !foreign && !parent?.inert, element);
    const isUnshown = hides || (foreign === 'svg' && UNSHOWN_IN_SVG.has(name));
    return {
      inert: parent?.inert ?? (INERT.has(name) ? name : undefined),
      hidden: !!parent?.hidden || (isUnshown && inHead),
      depth: (parent?.depth ?? 0) + (isFrame ? 0 : 1),
    };
  }

  onEndTag(name: string): void {
    this.excerpt = undefined;
    if (!this.inside?.inert) this.placeEndTag(name);
    if (!this.headEnded) this.doubts.onEndTag(name, this.markup.current);
  }

  leave(element: OpenElement<Inside>, by: string | undefined): void {
    if (!this.headEnded) this.doubts.leave(element, by);
  }

  private get inside(): Inside | undefined {
    return this.markup.current?.data;
  }

  private get isUndecided(): boolean {
    return this.place === 'preamble' || this.place === 'stray-text';
  }

  private get isLate(): boolean {
    return this.markup.feeder.position > MAX_PREAMBLE_LENGTH;
  }

  private get textEndsHead(): boolean {
    if (this.headEnded || this.isUndecided || this.inside?.inert) return false;
    // XML moves nothing out of the head, and a browser shows nothing that is in it.
    const isUnseen = this.xml || (this.inside?.hidden && !this.doubts.untidy);
    return this.place !== 'open-head' || !isUnseen;
  }

  private placeText(text: string): void {
    if (this.excerpt) {
      this.excerpt.text += text.slice(0, MAX_EXCERPT_LENGTH - this.excerpt.text.length);
      if (this.excerpt.text.length === MAX_EXCERPT_LENGTH) this.excerpt = undefined;
    } else if (this.textEndsHead) {
      const start = text.search(VISIBLE);
      if (start < 0) return;
      const { untidy } = this.doubts;
      if (untidy && this.place === 'open-head' && this.inside?.hidden) return this.onDoubt(untidy);
      this.excerpt = { text: text.slice(start, start + MAX_EXCERPT_LENGTH) };
      this.onBodyContent(this.excerpt);
    }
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
    if (!this.listener.onHeadEnd()) this.markup.stop();
  }
}

function isHidden({ attributes: { hidden, style } }: Tag): boolean {
  const displays = style?.match(/(?:^|;)\s*display\s*:[^;]*/gi);
  // A style overrules the attribute.
  if (!displays) return hidden !== undefined;
  const winner = displays.findLast((one) => one.includes('!')) ?? displays.at(-1);
  return /^[^:]*:\s*none\s*(?:!|$)/i.test(winner ?? '');
}

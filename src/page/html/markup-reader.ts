import { Parser } from 'htmlparser2';
import { HEADINGS, HOLDS_HTML, RAW_TEXT } from './element-kinds.js';
import { Feeder, rawTextOf, type PieceHandler, type Stretch } from './feeder.js';
import { addAttribute, detached, MAX_VALUE_LENGTH, type Tag } from './tag.js';

/** htmlparser2 searches the open elements for each end tag, so only a cap keeps the time linear. */
const MAX_OPEN_ELEMENTS = 4096;
/** Searching this many open elements costs about as much as reading a tag. */
const ELEMENTS_PER_MARK = 128;
const MAX_NAME_LENGTH = 64;
/** The room for the name of an attribute, and the spaces around it. */
const MAX_LEAD_LENGTH = 1024;

const HTML_END_TAG = /^<\/[a-zA-Z]/;
const XML_END_TAG = /^<\/[a-zA-Z_\x80-\uffff]/;
const UNUSUAL_NAME = /[^!-~]|.{65}/;
const TAG_NAME = /^<\/?([^\t\n\f\r />]*)/;
const PLAIN_START_TAG = /^<[a-zA-Z\d-]{1,12}[\t\n\f\r />]/;
const VALUE_START =
  /^[\t\n\f\r /]*[^\t\n\f\r /][^\t\n\f\r /=]*[\t\n\f\r ]*=[\t\n\f\r ]*([^\t\n\f\r ])/;
const OPEN_QUOTE = /=\s*(?:"[^"]*|'[^']*)$/;
const PLAIN_DECLARATION = /^<!(?:[^"'[]|"[^"]*"|'[^']*')*>$/;

export interface OpenElement<T> {
  name: string;
  /** Its tag ends in a slash. */
  closed: boolean;
  /** `svg` or `math`, for that element and for all inside it. */
  foreign: string | undefined;
  parent: OpenElement<T> | undefined;
  data: T;
}

export interface MarkupHandler<T> {
  readonly wantsText: boolean;
  /** An element begins. Gives what to keep with it while it is open. */
  enter(tag: Tag, parent: OpenElement<T> | undefined, foreign: string | undefined): T;
  /** `by` is the end tag that closed the element, if one did. */
  leave?(element: OpenElement<T>, by: string | undefined): void;
  /** Comes before the end tag closes anything, and also if it closes nothing. */
  onEndTag?(name: string): void;
  onText?(text: string): void;
  onDoctype?(): void;
  /** A browser may read this markup, and so all after it, in another way. */
  onDoubt?(markup: string): void;
}

/**
 * Reads a page with htmlparser2 as it arrives, in linear time and bounded memory, with no tree.
 * parse5 and microformats-parser are closer to a browser, but take more than linear time on hostile
 * pages. So only the tests use them, to check what is read here.
 */
export class MarkupReader<T> implements PieceHandler {
  current: OpenElement<T> | undefined;
  /** The limit that stopped the reading. */
  excess: string | undefined;
  readonly feeder: Feeder;
  private readonly parser: Parser;
  private depth = 0;
  /** The start tag that is being read, and its latest piece. */
  private tag: Tag | undefined;
  private piece = '';
  /** The parser has not passed over that start tag, as it does a form in a form. */
  private isNamed = false;
  /** The name of the end tag that is being read. */
  private endTag: string | undefined;
  /** How much the parser has been given, and where in that the last name or attribute ended. */
  private fed = 0;
  private attributeEnd = 0;
  /** The source since then, in a tag of several pieces. */
  private attribute = '';

  constructor(
    private readonly xml: boolean,
    private readonly maxMarks: number,
    private readonly handler: MarkupHandler<T>,
  ) {
    this.feeder = new Feeder(xml, this);
    const events = {
      onopentagname: (name: string) => this.onName(name),
      onattribute: (name: string, value: string) => this.onAttribute(name, value),
      onclosetag: () => this.onClose(),
    };
    this.parser = new Parser(events, { xmlMode: xml, decodeEntities: false });
  }

  get done(): boolean {
    return this.feeder.stopped;
  }

  get wantsText(): boolean {
    return this.handler.wantsText;
  }

  write(text: string): void {
    this.feeder.write(text);
    if (this.feeder.marks > this.maxMarks) this.stop(`over ${this.maxMarks} tags and attributes`);
  }

  end(): void {
    this.feeder.write('', true);
  }

  stop(excess?: string): void {
    if (!this.done) this.excess = excess;
    this.feeder.stopped = true;
  }

  onText(text: string): void {
    this.handler.onText?.(text);
  }

  onMarkup(piece: string): number {
    if (this.feeder.inTag) return this.feedStartTag(piece);
    this.feeder.marks += Math.floor(this.depth / ELEMENTS_PER_MARK);
    if ((this.xml ? XML_END_TAG : HTML_END_TAG).test(piece)) return this.feedEndTag(piece);
    this.isNamed = false;
    this.attribute = '';
    if (PLAIN_START_TAG.test(piece)) return this.feedStartTag(piece);
    if ('!?/'.includes(piece.charAt(1))) return this.skipComment(piece);

    const name = nameIn(piece);
    this.feedStartTag(detached(`<${this.safeName(name)}`));
    this.feeder.stretch = { kind: 'part of a tag', until: /[\t\n\f\r />]/g };
    return 1 + name.length;
  }

  private feedStartTag(piece: string): number {
    const { feeder, parser, attributeEnd } = this;
    this.piece = piece;
    this.feed(piece);
    // The parser moves `startIndex` past a tag once it has read all of it.
    feeder.inTag = !piece.endsWith('>') || parser.startIndex !== this.fed;
    if (feeder.inTag) {
      const start = Math.max(0, this.attributeEnd - this.fed + piece.length);
      const isNew = this.attributeEnd !== attributeEnd;
      this.attribute = isNew ? piece.slice(start) : this.attribute + piece;
      if (this.attribute.length > MAX_LEAD_LENGTH + MAX_VALUE_LENGTH) this.skipRestOfValue();
    } else if (!this.isNamed) {
      this.handler.onDoubt?.('<form>');
    } else if (this.tag) {
      this.beginContent(this.open(this.tag));
    }
    return piece.length;
  }

  /** The parser would gather all of a value, and an inline image can be megabytes long. */
  private skipRestOfValue(): void {
    const first = VALUE_START.exec(this.attribute.slice(0, MAX_LEAD_LENGTH))?.[1];
    if (!first || !this.isNamed) return this.stop('a tag with an overlong name or gap');
    const until = first === '"' ? /"/g : first === "'" ? /'/g : /[\t\n\f\r >]/g;
    this.feeder.stretch = { kind: 'part of a tag', until };
  }

  private beginContent({ name, closed, foreign, parent }: OpenElement<T>): void {
    if (this.depth > MAX_OPEN_ELEMENTS) {
      this.stop(`over ${MAX_OPEN_ELEMENTS} levels of nested elements`);
    } else if (foreign && !HOLDS_HTML.has(parent?.name ?? '')) {
      // The parser leaves an icon's `<title/>` open.
      if (closed) this.feed(`</${name}>`);
    } else if (!this.xml && RAW_TEXT.has(name)) {
      this.feeder.stretch = rawTextOf(name);
    }
  }

  private feedEndTag(piece: string): number {
    let name = this.safeName(nameIn(piece));
    if (!this.xml) name = name.toLowerCase();
    // The parser ends an end tag at the first `>`, and a browser at the first that is not quoted.
    const isCut = !piece.endsWith('>');
    if (isCut || OPEN_QUOTE.test(piece.slice(2 + name.length)))
      this.handler.onDoubt?.(`</${name} …>`);
    if (isCut) this.feeder.stretch = { kind: 'comment', until: />/g };
    // In a browser the end tag of any heading closes any other.
    if (HEADINGS.has(name) && this.current && HEADINGS.has(this.current.name)) {
      name = this.current.name;
    }
    this.handler.onEndTag?.(name);
    this.endTag = name;
    this.feed(`</${name}>`);
    this.endTag = undefined;
    return piece.length;
  }

  /** Also declarations, instructions and CDATA. Gives the length of what opens it. */
  private skipComment(piece: string): number {
    const { xml, current, handler } = this;
    const skip = (length: number, until: RegExp, kind: Stretch['kind'] = 'comment'): number => {
      this.feeder.stretch = { kind, until };
      return length;
    };
    if (piece.startsWith('<!--') && (xml || !/^<!---?>/.test(piece))) {
      return skip(4, xml ? /-->/g : /--!?>/g);
    }
    if (piece.startsWith('<![CDATA[') && (xml || current?.foreign)) {
      // Browsers disagree on whether it is CDATA in an element that can hold HTML.
      if (!xml && HOLDS_HTML.has(current?.name ?? '') && !piece.endsWith(']]>')) {
        handler.onDoubt?.('<![CDATA[');
      }
      return skip(9, /]]>/g, 'text');
    }
    if (xml && piece.startsWith('<?')) return skip(2, /\?>/g);
    if (/^<!doctype/i.test(piece)) handler.onDoctype?.();
    // In XML a declaration may quote markup, and a doctype may hold declarations.
    if (xml && !PLAIN_DECLARATION.test(piece)) handler.onDoubt?.(piece.slice(0, 20));
    return skip(2, />/g);
  }

  /** The parser would keep a name of any length, and read the Kelvin sign as the k of "link". */
  private safeName(name: string): string {
    if (!UNUSUAL_NAME.test(name)) return name;
    const safe = name.slice(0, MAX_NAME_LENGTH).replace(/[^!-~]/g, '_');
    this.handler.onDoubt?.(`<${name.slice(0, MAX_NAME_LENGTH)}>`);
    return safe;
  }

  private feed(markup: string): void {
    this.fed += markup.length;
    this.parser.write(markup);
  }

  private onName(name: string): void {
    this.tag = { name: this.xml ? name : name.toLowerCase(), attributes: {}, closed: false };
    this.isNamed = true;
    this.attributeEnd = this.parser.endIndex;
  }

  private onAttribute(name: string, value: string): void {
    this.feeder.marks++;
    this.attributeEnd = this.parser.endIndex;
    if (this.tag) addAttribute(this.tag, name, value);
  }

  private open(tag: Tag): OpenElement<T> {
    const { name } = tag;
    const parent = this.current;
    const isRoot = !this.xml && (name === 'svg' || name === 'math');
    const foreign = parent?.foreign ?? (isRoot ? name : undefined);
    // In `<a href=/>` the slash is the value.
    tag.closed = this.piece.endsWith('/>') && this.attributeEnd !== this.parser.endIndex;
    this.tag = undefined;
    this.depth++;
    const data = this.handler.enter(tag, parent, foreign);
    return (this.current = { name, closed: tag.closed, foreign, parent, data });
  }

  private onClose(): void {
    // The parser makes up an empty element for a stray `</p>` or `</br>`.
    if (this.tag && this.endTag) return (this.tag = undefined);
    const element = this.tag ? this.open(this.tag) : this.current;
    if (!element) return;
    this.current = element.parent;
    this.depth--;
    this.handler.leave?.(element, this.endTag);
  }
}

function nameIn(piece: string): string {
  return TAG_NAME.exec(piece)?.[1] ?? '';
}

import { Tokenizer, type TokenizerCallbacks } from 'htmlparser2';

export interface Tag {
  name: string;
  rel?: string;
  href?: string;
  /** Ends in a slash, which closes it only in XML and SVG. */
  closed: boolean;
}

export interface TagHandler {
  /** Whether text matters just now. Most of a head is script and style, which is never copied. */
  readonly wantsText: boolean;
  onDoctype(): void;
  onOpen(tag: Tag): void;
  onClose(name: string): void;
  onText(text: string): void;
}

/** Longer than any usable value, so that a cut one is still seen to be too long. */
const MAX_ATTRIBUTE_LENGTH = 8192;

/**
 * Turns text into tags with htmlparser2's tokenizer. Its parser is left out on purpose: it lets
 * `</head>` close a template, and its stacks make deep nesting cost quadratic time.
 */
export class TagReader implements TokenizerCallbacks {
  private readonly tokenizer: Tokenizer;
  /** The text from position `windowStart` on; all before `consumed` is done with. */
  private window = '';
  private windowStart = 0;
  private consumed = 0;
  private tag: Tag = { name: '', closed: false };
  private attribute: 'rel' | 'href' | undefined;

  constructor(
    private readonly xml: boolean,
    private readonly handler: TagHandler,
  ) {
    this.tokenizer = new Tokenizer({ xmlMode: xml }, this);
  }

  /** How many characters have been turned into tags and text. */
  get position(): number {
    return this.consumed;
  }

  write(text: string): void {
    if (!text) return;
    if (this.consumed > this.windowStart) {
      this.window = this.window.slice(this.consumed - this.windowStart);
      this.windowStart = this.consumed;
    }
    this.window += text;
    this.tokenizer.write(text);
  }

  stop(): void {
    this.tokenizer.pause();
  }

  onopentagname(start: number, end: number): void {
    this.tag = { name: this.name(start, end), closed: false };
  }

  onattribname(start: number, end: number): void {
    const name = end - start <= 'href'.length ? this.name(start, end) : '';
    // Of a repeated attribute, the first counts.
    const wanted = (name === 'rel' || name === 'href') && this.tag[name] === undefined;
    this.attribute = wanted ? name : undefined;
    if (wanted) this.tag[name] = '';
  }

  onattribdata(start: number, end: number): void {
    if (this.attribute) this.append(this.slice(start, end));
    this.consumed = end;
  }

  onattribentity(codePoint: number): void {
    this.append(String.fromCodePoint(codePoint));
  }

  onattribend(): void {
    this.attribute = undefined;
  }

  onopentagend(end: number): void {
    this.consumed = end;
    this.handler.onOpen(this.tag);
  }

  onselfclosingtag(end: number): void {
    this.tag.closed = true;
    this.onopentagend(end);
  }

  onclosetag(start: number, end: number): void {
    this.handler.onClose(this.name(start, end));
  }

  ontext(start: number, end: number): void {
    const text = this.handler.wantsText && this.slice(start, end);
    this.consumed = end;
    if (text) this.handler.onText(text);
  }

  ontextentity(codePoint: number, end: number): void {
    this.consumed = end;
    if (this.handler.wantsText) this.handler.onText(String.fromCodePoint(codePoint));
  }

  oncdata(start: number, end: number, endOffset: number): void {
    // HTML reads a CDATA section as a comment.
    if (this.xml) this.ontext(start, end - endOffset);
    this.consumed = end;
  }

  ondeclaration(start: number, end: number): void {
    if (/^doctype/i.test(this.slice(start, end))) this.handler.onDoctype();
  }

  oncomment(_start: number, end: number): void {
    this.consumed = end;
  }

  onprocessinginstruction(_start: number, end: number): void {
    this.consumed = end;
  }

  onend(): void {}

  private append(text: string): void {
    const value = this.attribute && this.tag[this.attribute];
    if (this.attribute && value !== undefined && value.length < MAX_ATTRIBUTE_LENGTH) {
      this.tag[this.attribute] = (value + text).slice(0, MAX_ATTRIBUTE_LENGTH);
    }
  }

  private name(start: number, end: number): string {
    const name = this.slice(start, end);
    // `toLowerCase` alone would turn the Kelvin sign into the k of "link".
    return this.xml || name.includes('\u212a') ? name : name.toLowerCase();
  }

  private slice(start: number, end: number): string {
    this.consumed = end;
    return this.window.slice(start - this.windowStart, end - this.windowStart);
  }
}

import { decodeHTML } from 'entities/decode';
import { TagReader, type Tag } from './tag-reader.js';

export interface TokenHandler {
  /** Whether text matters just now. Most of a head is script and style, which is never copied. */
  readonly wantsText: boolean;
  /** Says whether the element holds only text, as an HTML script does and one in SVG does not. */
  onOpen(tag: Tag): boolean;
  onClose(name: string): void;
  onText(text: string): void;
  onDoctype?(): void;
  /** Says whether `<![CDATA[` opens text here. In HTML it opens a comment that the first `>` ends. */
  onCdata?(): boolean;
}

type State = 'text' | 'raw' | 'script' | 'comment' | 'cdata' | 'declaration';

/** The longest of the marks that are looked for, `</plaintext>`. */
const LOOKAHEAD = 12;
/** Longer than the name of any character reference. */
const MAX_REFERENCE_LENGTH = 40;

const COMMENT_END = /--!?>/g;
const TAG_END = />/g;
const CDATA_END = /]]>/g;
const XML_COMMENT_END = /-->/g;
const XML_INSTRUCTION_END = /\?>/g;
const NO_END = /(?!)/y;
/** What matters in a script: plainly, after `<!--`, and after a `<script>` inside that. */
const SCRIPT_MARKS = [
  /<!(?=--)|<\/script[\t\n\f\r />]/gi,
  /-->|<\/?script[\t\n\f\r />]/gi,
  /-->|<\/script[\t\n\f\r />]/gi,
] as const;
/** In XML a declaration may quote markup, and a doctype may hold declarations. */
const DECLARATION_MARKS = { '': /["'[>]/g, '"': /"/g, "'": /'/g };
const endTags = new Map<string, RegExp>([['plaintext', NO_END]]);

/**
 * Turns text into tags as a browser does (HTML 13.2.5). However the text is cut into pieces, each
 * character is looked at a bounded number of times, and only a few wait for the next piece.
 */
export class Tokenizer {
  /** How many tags, attributes and other marks have been met. */
  marks = 0;
  private state: State = 'text';
  private text = '';
  private at = 0;
  private passed = 0;
  private last = false;
  private stopped = false;
  private reader: TagReader | undefined;
  /** What ends the comment or the raw text. */
  private ending = NO_END;
  private hasReferences = true;
  private escapes: 0 | 1 | 2 = 0;
  private quote: keyof typeof DECLARATION_MARKS = '';

  constructor(
    private readonly xml: boolean,
    private readonly handler: TokenHandler,
  ) {}

  /** How many characters have been read. */
  get position(): number {
    return this.passed + this.at;
  }

  /** What has begun and not ended, apart from elements. */
  get unfinished(): 'tag' | 'comment' | undefined {
    if (this.reader || this.state === 'declaration') return 'tag';
    return this.state === 'comment' || this.state === 'cdata' ? 'comment' : undefined;
  }

  write(piece: string): void {
    if (this.stopped) return;
    this.passed += this.at;
    this.text = this.text.slice(this.at) + piece;
    this.at = 0;
    while (!this.stopped && this.at < this.text.length && this.step());
  }

  end(): void {
    this.last = true;
    this.write('');
  }

  stop(): void {
    this.stopped = true;
  }

  /** Says whether it can go on without the next piece. */
  private step(): boolean {
    if (this.reader) return this.readTag(this.reader);
    if (this.state === 'text') return this.readText();
    if (this.state === 'script') return this.readScript();
    if (this.state === 'declaration') return this.readDeclaration();
    const mark = this.seek(this.ending, this.state !== 'comment');
    if (mark === undefined) return false;
    if (this.state === 'raw') return this.beginTag(true);
    return this.enter('text', mark.length);
  }

  private readText(): boolean {
    const open = this.text.indexOf('<', this.at);
    this.emit(open < 0 ? this.text.length : open, open < 0);
    return open >= 0 && !this.stopped && this.readMarkup();
  }

  private readMarkup(): boolean {
    const { text, at } = this;
    if (text.length - at < LOOKAHEAD && !this.last && !text.includes('>', at)) return false;
    this.marks++;
    const next = text.charAt(at + 1);
    if (this.startsName(at + 1)) return this.beginTag(false);
    if (next === '/' && this.startsName(at + 2)) return this.beginTag(true);
    if (next === '!') return this.readExclamation(text.slice(at + 2, at + LOOKAHEAD));
    if (next === '?' && this.xml) return this.enter('comment', 2, XML_INSTRUCTION_END);
    if (next === '?' || next === '/') return this.enter('comment', 2, TAG_END);
    this.emit(at + 1, false);
    return true;
  }

  private readExclamation(rest: string): boolean {
    if (rest.startsWith('--')) {
      if (this.xml) return this.enter('comment', 4, XML_COMMENT_END);
      // `<!-->` and `<!--->` are whole comments.
      return this.enter('comment', 4, /^---?>/.test(rest) ? TAG_END : COMMENT_END);
    }
    if (rest.startsWith('[CDATA[') && (this.xml || this.handler.onCdata?.())) {
      return this.enter('cdata', 9, CDATA_END);
    }
    if (/^doctype/i.test(rest)) this.handler.onDoctype?.();
    return this.enter(this.xml ? 'declaration' : 'comment', 2, TAG_END);
  }

  private readDeclaration(): boolean {
    const mark = this.seek(DECLARATION_MARKS[this.quote], false);
    if (mark === undefined) return false;
    const isQuote = mark === '"' || mark === "'";
    this.quote = isQuote && !this.quote ? mark : '';
    return this.enter(isQuote ? 'declaration' : 'text', 1);
  }

  private readScript(): boolean {
    const mark = this.seek(SCRIPT_MARKS[this.escapes], true);
    if (mark === undefined) return false;
    const isEndTag = mark.startsWith('</');
    if (isEndTag && this.escapes < 2) return this.beginTag(true);
    this.escapes = mark === '-->' ? 0 : mark === '<!' || isEndTag ? 1 : 2;
    this.emit(this.at + mark.length, false);
    return true;
  }

  private beginTag(isEndTag: boolean): boolean {
    this.reader = new TagReader(isEndTag, this.xml);
    return this.enter('text', isEndTag ? 2 : 1);
  }

  private readTag(reader: TagReader): boolean {
    const before = reader.attributeCount;
    this.at = reader.read(this.text, this.at);
    this.marks += reader.attributeCount - before;
    if (!reader.done) return false;
    this.reader = undefined;
    const { name } = reader.tag;
    if (reader.isEndTag) {
      this.handler.onClose(name);
    } else if (this.handler.onOpen(reader.tag)) {
      this.enter(name === 'script' ? 'script' : 'raw', 0, endTagOf(name));
      this.hasReferences = name === 'title' || name === 'textarea';
      this.escapes = 0;
    }
    return true;
  }

  private enter(state: State, skip: number, ending = NO_END): true {
    this.state = state;
    this.at += skip;
    this.ending = ending;
    this.hasReferences = state === 'text';
    return true;
  }

  /** Moves to the next mark and gives it, or else as far as no mark can have begun. */
  private seek(pattern: RegExp, isText: boolean): string | undefined {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    const end = match?.index ?? Math.max(this.at, this.text.length - (this.last ? 0 : LOOKAHEAD));
    if (isText) this.emit(end, !match);
    else this.at = end;
    if (match) this.marks++;
    return match?.[0];
  }

  /** Hands out the text up to `end`, but for a character reference that `mayGoOn` past it. */
  private emit(end: number, mayGoOn: boolean): void {
    if (end === this.at || !this.handler.wantsText) return void (this.at = end);
    let text = this.text.slice(this.at, end);
    this.at = end;
    if (this.hasReferences && text.includes('&')) {
      const start = text.lastIndexOf('&');
      if (mayGoOn && !this.last && this.holdBack(text.slice(start))) text = text.slice(0, start);
      text = decodeHTML(text);
    }
    if (text) this.handler.onText(text);
  }

  private holdBack(reference: string): boolean {
    // Leading zeros are the only way for a reference to be long.
    const short = reference.replace(/^(&#x?)0+/i, '$10');
    if (short.length > MAX_REFERENCE_LENGTH || !/^&#?\w*$/.test(short)) return false;
    this.passed += this.at - short.length;
    this.text = short + this.text.slice(this.at);
    this.at = 0;
    return true;
  }

  private startsName(at: number): boolean {
    const code = this.text.charCodeAt(at);
    const lower = code | 0x20;
    return (lower >= 0x61 && lower <= 0x7a) || (this.xml && (code === 0x5f || code > 0x7f));
  }
}

/** Only the few elements that hold raw text come here. */
function endTagOf(name: string): RegExp {
  const pattern = endTags.get(name) ?? new RegExp(`</${name}[\\t\\n\\f\\r />]`, 'gi');
  endTags.set(name, pattern);
  return pattern;
}

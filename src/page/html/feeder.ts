import { decodeHTML } from 'entities/decode';

/** A part of the page that the parser is not given. */
export interface Stretch {
  kind: 'comment' | 'text' | 'text with references' | 'part of a tag';
  /** Finds its end, which is dropped with it unless that is part of a tag. */
  until: RegExp;
}

export interface PieceHandler {
  /** Whether text matters just now. Most of a head is script and style, which is never copied. */
  readonly wantsText: boolean;
  onText(text: string): void;
  /** Gets markup up to the next `>`, or the first part of that. Says how much of it was used. */
  onMarkup(piece: string): number;
}

const MAX_PIECE_LENGTH = 256;
/** The longest of the ends that are looked for, `</noframes>`. */
const LOOKAHEAD = 11;
const HTML_MARKUP = /<[a-zA-Z!/?]/g;
const XML_MARKUP = /<[a-zA-Z!/?_\x80-\uffff]/g;
const UNFINISHED_REFERENCE = /&#?\w{0,1024}$/;

/** After `<!--` and `<script>`, a `</script>` does not end a script (HTML 13.2.5.15 to 31). */
const SCRIPT = /<!(?=--)|<\/script[\t\n\f\r />]/gi;
const ESCAPED_SCRIPT = /-->|<\/?script[\t\n\f\r />]/gi;
const SCRIPT_IN_SCRIPT = /-->|<\/script[\t\n\f\r />]/gi;

export function rawTextOf(name: string): Stretch {
  const kind = name === 'title' || name === 'textarea' ? 'text with references' : 'text';
  if (name === 'script') return { kind, until: SCRIPT };
  if (name === 'plaintext') return { kind, until: /(?!)/y };
  return { kind, until: new RegExp(`</${name}[\\t\\n\\f\\r />]`, 'gi') };
}

/**
 * Cuts a page into the pieces that htmlparser2 is given: its tags, up to one `>` at a time. The rest
 * is kept from it. It ends raw text and CDATA elsewhere than browsers do, and it would hold all of a
 * long comment in memory. The pieces are the same however the page arrives.
 */
export class Feeder {
  /** The work so far: tags, attributes, comments and the escapes of scripts. */
  marks = 0;
  stopped = false;
  /** Set by the handler: the next piece goes on with the same tag. */
  inTag = false;
  /** Set by the handler: what comes before the next piece. */
  stretch: Stretch | undefined;
  private text = '';
  private at = 0;
  private passed = 0;
  private last = false;

  constructor(
    private readonly xml: boolean,
    private readonly handler: PieceHandler,
  ) {}

  /** How many characters have been read. */
  get position(): number {
    return this.passed + this.at;
  }

  write(text: string, last = false): void {
    if (this.stopped) return;
    this.passed += this.at;
    this.text = this.text.slice(this.at) + text;
    this.at = 0;
    this.last = last;
    while (!this.stopped && this.at < this.text.length && this.step());
  }

  /** Says whether it can go on without more text. */
  private step(): boolean {
    if (this.stretch) return this.pass(this.stretch);
    if (!this.inTag && !this.passText()) return false;
    const { text, at } = this;
    const length = text.indexOf('>', at) + 1 - at;
    // A long tag is cut well before its end, so that `/>` stays in one piece.
    const isLong = (length > 0 ? length : text.length - at) > MAX_PIECE_LENGTH + 2;
    if (length <= 0 && !isLong && !this.last) return false;
    const end = isLong || length <= 0 ? at + MAX_PIECE_LENGTH : at + length;
    this.marks++;
    this.at += this.handler.onMarkup(text.slice(at, end));
    return true;
  }

  /** Says whether markup follows. */
  private passText(): boolean {
    const markup = this.xml ? XML_MARKUP : HTML_MARKUP;
    markup.lastIndex = this.at;
    const found = markup.test(this.text);
    const held = !this.last && this.text.endsWith('<') ? 1 : 0;
    this.passTo(found ? markup.lastIndex - 2 : this.text.length - held, true, found);
    return found && !this.stopped;
  }

  private pass({ kind, until }: Stretch): boolean {
    until.lastIndex = this.at;
    const match = until.exec(this.text);
    const end = match?.index ?? Math.max(this.at, this.text.length - (this.last ? 0 : LOOKAHEAD));
    if (kind.startsWith('text')) this.passTo(end, kind !== 'text', !!match);
    else this.at = end;
    if (!match) return false;

    this.marks++;
    const [mark] = match;
    const next = nextInScript(until, mark);
    this.stretch = next && { kind, until: next };
    if (next) this.passTo(end + mark.length, false, true);
    else if (kind !== 'part of a tag' && !mark.startsWith('</')) this.at += mark.length;
    return true;
  }

  private passTo(end: number, hasReferences: boolean, isWhole: boolean): void {
    if (end === this.at || !this.handler.wantsText) return void (this.at = end);
    let text = this.text.slice(this.at, end);
    const decodes = hasReferences && text.includes('&');
    if (decodes && !isWhole && !this.last) text = text.replace(UNFINISHED_REFERENCE, '');
    this.at += text.length;
    if (text) this.handler.onText(decodes ? decodeHTML(text) : text);
  }
}

/** What to look for after this mark, if it is in a script and does not end it. */
function nextInScript(pattern: RegExp, mark: string): RegExp | undefined {
  if (pattern === SCRIPT) return mark === '<!' ? ESCAPED_SCRIPT : undefined;
  if (pattern === SCRIPT_IN_SCRIPT) return mark === '-->' ? SCRIPT : ESCAPED_SCRIPT;
  if (pattern !== ESCAPED_SCRIPT || mark.startsWith('</')) return undefined;
  return mark === '-->' ? SCRIPT : SCRIPT_IN_SCRIPT;
}

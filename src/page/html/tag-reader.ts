import { decodeHTMLAttribute } from 'entities/decode';

const ATTRIBUTES = [
  ...(['rel', 'href', 'class', 'id', 'hidden', 'style', 'src', 'data-src', 'data'] as const),
  ...(['alt', 'title', 'value', 'content', 'encoding', 'color', 'face', 'size'] as const),
];
type AttributeName = (typeof ATTRIBUTES)[number];
const KEPT = new Map<string, AttributeName>(ATTRIBUTES.map((name) => [name, name]));

export interface Tag {
  name: string;
  /** Only those that something here reads. */
  attributes: Partial<Record<AttributeName, string>>;
  /** Ends in a slash, which closes it only in XML, SVG and MathML. */
  closed: boolean;
}

const MAX_NAME_LENGTH = 64;
const MAX_VALUE_LENGTH = 8192;

const [SPACE, SLASH, EQUALS, END] = [1, 2, 4, 8];
const KINDS = new Uint8Array(128);
for (const space of '\t\n\f\r ') KINDS[space.charCodeAt(0)] = SPACE;
KINDS[0x2f] = SLASH;
KINDS[0x3d] = EQUALS;
KINDS[0x3e] = END;

type State = 'tag-name' | 'gap' | 'name' | 'after-name' | 'before-value' | 'value' | 'done';

/** Reads one tag from its name to its `>` (HTML 13.2.5.8, and 32 to 40), in any number of pieces. */
export class TagReader {
  readonly tag: Tag = { name: '', attributes: {}, closed: false };
  attributeCount = 0;
  private state: State = 'tag-name';
  /** The name or value so far. */
  private word = '';
  private attribute: AttributeName | undefined;
  private quote = '';

  constructor(
    readonly isEndTag: boolean,
    private readonly xml: boolean,
  ) {}

  get done(): boolean {
    return this.state === 'done';
  }

  /** Gives the position after the tag, or the end of the text if the tag goes on. */
  read(text: string, from: number): number {
    let at = from;
    while (at < text.length && this.state !== 'done') at = this.step(text, at);
    return at;
  }

  private step(text: string, at: number): number {
    if (this.state === 'tag-name' || this.state === 'name') return this.readName(text, at);
    if (this.state === 'value') return this.readValue(text, at);
    const kind = kindAt(text, at);
    if (this.state === 'gap') return this.readGap(text, at, kind);
    if (kind === SPACE) return at + 1;
    if (this.state === 'after-name') {
      this.state = kind === EQUALS ? 'before-value' : 'gap';
      return kind === EQUALS ? at + 1 : at;
    }
    const first = text.charAt(at);
    this.quote = first === '"' || first === "'" ? first : '';
    this.state = 'value';
    return at + this.quote.length;
  }

  private readGap(text: string, at: number, kind: number): number {
    if (kind === END) {
      this.state = 'done';
      return at + 1;
    }
    this.tag.closed = kind === SLASH;
    if (kind === SPACE || kind === SLASH) return at + 1;
    this.attributeCount++;
    this.state = 'name';
    // Only as the first character of a name is an equals sign part of it.
    this.word = text.charAt(at);
    return at + 1;
  }

  private readName(text: string, at: number): number {
    const ofTag = this.state === 'tag-name';
    const end = nextOf(SPACE | SLASH | END | (ofTag ? 0 : EQUALS), text, at);
    this.keep(text, at, end, MAX_NAME_LENGTH);
    if (end === text.length) return end;
    // `toLowerCase` alone would turn the Kelvin sign into the k of "link".
    const name = this.xml || this.word.includes('\u212a') ? this.word : this.word.toLowerCase();
    this.word = '';
    this.state = ofTag ? 'gap' : 'after-name';
    if (ofTag) {
      this.tag.name = detached(name);
    } else {
      const known = KEPT.get(name);
      // Of a repeated attribute, the first counts.
      this.attribute = known && this.tag.attributes[known] === undefined ? known : undefined;
      if (this.attribute) this.tag.attributes[this.attribute] = '';
    }
    return end;
  }

  private readValue(text: string, at: number): number {
    const found = this.quote ? text.indexOf(this.quote, at) : nextOf(SPACE | END, text, at);
    const end = found < 0 ? text.length : found;
    if (this.attribute) this.keep(text, at, end, MAX_VALUE_LENGTH + 1);
    if (end === text.length) return end;
    if (this.attribute) this.tag.attributes[this.attribute] = valueOf(this.word);
    this.word = '';
    this.state = 'gap';
    return end + this.quote.length;
  }

  private keep(text: string, start: number, end: number, maxLength: number): void {
    this.word += text.slice(start, Math.min(end, start + maxLength - this.word.length));
  }
}

function valueOf(written: string): string {
  // The start of a value must never pass for the whole, so a cut one stays too long for a URL.
  if (written.length > MAX_VALUE_LENGTH) {
    return `${written.trim()}\ufffd`.padEnd(MAX_VALUE_LENGTH, '\ufffd');
  }
  const value = written.includes('\0') ? written.replaceAll('\0', '\ufffd') : written;
  return value.includes('&') ? decodeHTMLAttribute(value) : value;
}

/** A copy. V8 keeps a whole piece of the page alive for as long as any long slice of it is. */
export function detached(text: string): string {
  return text.length < 13 ? text : ` ${text}`.slice(1);
}

function kindAt(text: string, at: number): number {
  const code = text.charCodeAt(at);
  return code < 128 ? (KINDS[code] ?? 0) : 0;
}

function nextOf(kinds: number, text: string, from: number): number {
  let at = from;
  while (at < text.length && !(kindAt(text, at) & kinds)) at++;
  return at;
}

import type { Tag } from '../html/tag.js';
import { textAttribute, urlAttribute, type Meaning } from './vocabulary.js';

/** A card stands by itself, in a post, a sentence or another card, or among other people's words. */
export type Setting = 'alone' | 'within' | 'others';

/** A stretch of a page's text. It has no end if the reading stopped inside it. */
export interface Span {
  start: number;
  end: number | undefined;
  /** The value-class pattern: only these parts of it count. */
  parts: Value[] | undefined;
}
type Value = string | Span;

/** How many values of each property are kept. */
const KEPT = new Map([
  ['p-name', 1],
  ['p-given-name', 1],
  ['p-family-name', 1],
  ['p-nickname', 1],
  // A slip of the pen, which a parser would resolve to a URL.
  ['u-name', 1],
  ['u-photo', 1],
  ['u-uid', 4],
  ['u-url', 16],
]);
/** The properties that each of these elements gives to a marked element around it. */
const WRAPPED = new Map([
  ['img', ['u-photo']],
  ['a', ['u-url', 'u-uid']],
]);
const MAX_VALUE_LENGTH = 4096;
const MAX_PARTS = 16;
const PATH = /^[^\s/]*\/\S+$|^\S+\.(?:avif|gif|jpe?g|png|svg|webp)$/i;

/** The children or the grandchildren of a card's element, as far as they imply properties. */
interface Level {
  count: number;
  first: Tag | undefined;
  /** `null` once there are two. */
  a?: Tag | null;
  img?: Tag | null;
}

/** One h-card, as it is read (https://microformats.org/wiki/microformats2-parsing). */
export class Card {
  /** Where the link around or inside its name leads. */
  nameLink: string | undefined;
  holdsRelMe = false;
  /** Where the links in it and around it lead. `null` once they differ. */
  onlyLink: string | null | undefined;
  /** How much text its values have been made from, with the white space that they lose. */
  charactersRead = 0;
  private readonly properties = new Map<string, Value[]>();
  private readonly levels: Level[] = [];
  private hasTextProperty = false;
  private hasUrlProperty = false;
  private impliesNothing: boolean;

  constructor(
    private readonly tag: Tag,
    older: boolean,
    readonly setting: Setting,
    private readonly span: Span,
  ) {
    this.impliesNothing = older;
  }

  addElement(tag: Tag, { roots, properties }: Meaning, depth: number): void {
    this.impliesNothing ||= roots.length > 0;
    this.hasTextProperty ||= properties.some((name) => /^[pe]-/.test(name));
    this.hasUrlProperty ||= properties.some((name) => name.startsWith('u-'));
    this.fillWrappers(tag);
    if (depth > 2) return;
    const level = (this.levels[depth - 1] ??= { count: 0, first: tag });
    level.count++;
    if (tag.name === 'a' || tag.name === 'img') {
      level[tag.name] = level[tag.name] === undefined ? tag : null;
    }
  }

  addLink(href: string | undefined): void {
    if (href === undefined || href === this.onlyLink) return;
    this.onlyLink = this.onlyLink === undefined ? href : null;
  }

  /** Gives the value, if it is one that is kept. */
  addProperty(property: string, tag: Tag, content: () => Span): Value | undefined {
    const values = this.properties.get(property) ?? [];
    if (values.length >= (KEPT.get(property) ?? 0)) return undefined;
    const isUrl = property.startsWith('u-') && property !== 'u-name';
    const value = (isUrl ? urlAttribute(tag) : textAttribute(tag) || undefined) ?? content();
    this.properties.set(property, [...values, value]);
    return value;
  }

  /** The values as they were written, given the text that the spans are of. */
  stated(property: string, text: string): string[] {
    return (this.properties.get(property) ?? []).map((value) => this.read(value, text));
  }

  /** Text such as a caption, or the initial in place of an avatar, is not where a photo is. */
  photo(text: string): string | undefined {
    const [value] = this.properties.get('u-photo') ?? [];
    if (value === undefined) return undefined;
    const photo = this.read(value, text);
    return typeof value === 'string' || value.parts || PATH.test(photo) ? photo : '';
  }

  impliedName(text: string): string | undefined {
    if (this.impliesNothing || this.hasTextProperty) return undefined;
    const onlyChildren = this.implying.map((level) =>
      level.count === 1 ? level.first : undefined,
    );
    const named = [this.tag, ...onlyChildren]
      .map((tag) => tag && /^(?:img|area|abbr)$/.test(tag.name) && textAttribute(tag))
      .find(Boolean);
    return this.read(named || this.span, text);
  }

  /** The implied `url` for `a`, and the implied `photo` for `img`. */
  impliedUrl(name: 'a' | 'img'): string | undefined {
    if (this.impliesNothing || this.hasUrlProperty) return undefined;
    const tag = this.tag.name === name ? this.tag : this.implying.find((one) => one[name])?.[name];
    return tag ? urlAttribute(tag) : undefined;
  }

  /** People mark the element around an image or a link, whose text is then no URL. */
  private fillWrappers(tag: Tag): void {
    for (const property of WRAPPED.get(tag.name) ?? []) {
      const value = this.properties.get(property)?.at(-1);
      const url = urlAttribute(tag);
      if (url && typeof value === 'object' && value.end === undefined) value.parts ??= [url];
    }
  }

  private read(value: Value, text: string): string {
    const written = textOf(value, text);
    this.charactersRead += written.length;
    return tidy(written);
  }

  private get implying(): Level[] {
    return this.levels[0]?.count === 1 ? this.levels : this.levels.slice(0, 1);
  }
}

function textOf(value: Value, text: string, isPart = false): string {
  if (typeof value === 'string') return value;
  const { start, end = start, parts } = value;
  if (!parts || isPart) return text.slice(start, Math.min(end, start + MAX_VALUE_LENGTH));
  return parts
    .slice(0, MAX_PARTS)
    .map((part) => textOf(part, text, true))
    .join('');
}

function tidy(text: string): string {
  return text
    .slice(0, MAX_VALUE_LENGTH)
    .replace(/[\t\n\f\r ]+/g, ' ')
    .trim();
}

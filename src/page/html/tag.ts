import { decodeHTMLAttribute } from 'entities/decode';

const ATTRIBUTES = [
  ...(['rel', 'href', 'class', 'id', 'hidden', 'style', 'src', 'data-src', 'data'] as const),
  ...(['alt', 'title', 'value', 'content'] as const),
];
type AttributeName = (typeof ATTRIBUTES)[number];
const KEPT = new Map<string, AttributeName>(ATTRIBUTES.map((name) => [name, name]));

export const MAX_VALUE_LENGTH = 8192;

export interface Tag {
  name: string;
  /** Only those that something here reads, so a tag with very many takes no more memory. */
  attributes: Partial<Record<AttributeName, string>>;
  /** Ends in a slash, which closes it only in XML, SVG and MathML. */
  closed: boolean;
}

export function addAttribute({ attributes }: Tag, name: string, written: string): void {
  const kept = KEPT.get(name);
  // Of a repeated attribute, the first counts.
  if (kept) attributes[kept] ??= valueOf(written);
}

function valueOf(written: string): string {
  // The start of a value must never pass for the whole, so a cut one stays too long for a URL.
  if (written.length > MAX_VALUE_LENGTH) {
    return `${written.slice(0, MAX_VALUE_LENGTH).trim()}\ufffd`.padEnd(MAX_VALUE_LENGTH, '\ufffd');
  }
  const value = written.includes('\0') ? written.replaceAll('\0', '\ufffd') : written;
  return value.includes('&') ? decodeHTMLAttribute(value) : value;
}

/** A copy. V8 keeps a whole piece of the page alive for as long as any long slice of it is. */
export function detached(text: string): string {
  return text.length < 13 ? text : ` ${text}`.slice(1);
}

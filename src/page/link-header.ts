/** A link as it was written: its relation types in lower case, and its unresolved target. */
export interface RawLink {
  rels: string[];
  href: string;
}

// In all of these an escaped quote opens nothing. If it did, each of thousands would be followed
// to the end of the header in search of its partner.
const TARGET = /[\s,]*<([^<>]*)>/y;
const PARAMETER =
  /\s*;\s*(?:([^\s=;,"\\]+)\s*(?:=\s*(?:"((?:[^"\\]|\\.)*)"|((?:\\[^;,]|[^;,"])*)))?)?/sy;
const END_OF_LINK = /\s*(?:,|$)/y;
/** Up to the next comma that is not quoted. A quote that never closes quotes nothing. */
const JUNK = /[\s,]*(?:\\[^,]|[^,"]|"(?:[^"\\]|\\.)*")*/sy;
const WORD = /^[!-~]{1,256}$/;

/**
 * Parses one Link header (RFC 8288). Junk costs only the link that it is in. A link whose `anchor`
 * makes it a statement about some other resource is left out.
 */
export function parseLinkHeader(
  header: string,
  isThisPage: (anchor: string) => boolean,
  onJunk?: (text: string) => void,
): RawLink[] {
  const links: RawLink[] = [];
  let position = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = position;
    const match = pattern.exec(header);
    if (match) position = pattern.lastIndex;
    return match;
  };

  while (position < header.length) {
    const start = position;
    const href = take(TARGET)?.[1];
    const parameters = new Map<string, string>();
    for (let match; href !== undefined && (match = take(PARAMETER));) {
      const [, name = '', quoted, bare = ''] = match;
      const key = name.toLowerCase();
      // Section 3.3: of a repeated parameter, the first counts.
      if (!parameters.has(key))
        parameters.set(key, quoted?.replace(/\\(.)/gs, '$1') ?? bare.trim());
    }
    if (href === undefined || !take(END_OF_LINK)) {
      take(JUNK);
      const comma = header.indexOf(',', position);
      position = comma < 0 ? header.length : comma + 1;
      onJunk?.(header.slice(start, position));
      continue;
    }
    const rels = splitRels(parameters.get('rel') ?? '');
    const anchor = parameters.get('anchor');
    if (rels.length === 0) onJunk?.(header.slice(start, position));
    else if (anchor === undefined || isThisPage(anchor)) links.push({ rels, href: href.trim() });
  }
  return links;
}

/** Relation types are ASCII words, compared without case. */
export function splitRels(value: string): string[] {
  if (WORD.test(value)) return [value.toLowerCase()];
  const written = [...new Set(value.split(/[\t\n\f\r ]+/))];
  const words = written.filter((word) => WORD.test(word));
  return [...new Set(words.map((word) => word.toLowerCase()))];
}

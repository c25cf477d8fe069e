import { words } from '../html/element-kinds.js';
import type { Tag } from '../html/tag.js';

/** By name and not by their `h-`, because style sheets have classes such as `h-full` too. */
const ROOTS = words(`
  h-card h-entry h-feed h-cite h-event h-review h-review-aggregate h-product h-recipe h-item h-adr
  h-geo h-resume h-listing h-app h-x-app`);
/** Microformats 1, without its include pattern. */
const OLDER_ROOTS = new Map([
  ['vcard', 'h-card'],
  ['hentry', 'h-entry'],
  ['hfeed', 'h-feed'],
  ['vevent', 'h-event'],
  ['hreview', 'h-review'],
]);
const OLDER_PROPERTIES = new Map([
  ['fn', 'p-name'],
  ['given-name', 'p-given-name'],
  ['family-name', 'p-family-name'],
  ['nickname', 'p-nickname'],
  ['org', 'p-org'],
  ['author', 'p-author'],
  ['url', 'u-url'],
  ['uid', 'u-uid'],
  ['photo', 'u-photo'],
]);
const PROPERTY = /^(?:p|u|e|dt)-(?:[a-z\d]+-)?[a-z][a-z-]*$/;
/** The classes and ids under which themes list other people. */
const OF_OTHERS =
  /^(?:comments?(?:-?list|-author|-body|-area)?|(?:web)?mentions?|blogroll|h-cite)$/;
const MAX_CLASSES = 64;

/** What the classes of an element mean (https://microformats.org/wiki/microformats2-parsing). */
export interface Meaning {
  roots: string[];
  /** Its root is one of microformats 1, whose properties have other names and are never implied. */
  older: boolean;
  properties: string[];
  value: 'text' | 'title' | undefined;
  ofOthers: boolean;
}

const NONE: Meaning = {
  roots: [],
  older: false,
  properties: [],
  value: undefined,
  ofOthers: false,
};

export function meaningOf({ attributes }: Tag, inOlderRoot: boolean): Meaning {
  if (!attributes.class && !attributes.id) return NONE;
  const classes = attributes.class?.split(/[\t\n\f\r ]+/, MAX_CLASSES) ?? [];
  const roots = classes.filter((name) => ROOTS.has(name));
  const olderRoots = roots.length > 0 ? [] : renamed(classes, OLDER_ROOTS);
  return {
    roots: roots.length > 0 ? roots : olderRoots,
    older: olderRoots.length > 0,
    properties: inOlderRoot
      ? renamed(classes, OLDER_PROPERTIES)
      : classes.filter((name) => PROPERTY.test(name)),
    value: classes.includes('value-title')
      ? 'title'
      : classes.includes('value')
        ? 'text'
        : undefined,
    ofOthers: classes.some((name) => OF_OTHERS.test(name)) || OF_OTHERS.test(attributes.id ?? ''),
  };
}

function renamed(classes: string[], names: ReadonlyMap<string, string>): string[] {
  return classes.map((name) => names.get(name)).filter((name) => name !== undefined);
}

/** The attribute that stands for the text of a `p-` property. */
export function textAttribute({ name, attributes }: Tag): string | undefined {
  if (name === 'abbr' || name === 'link') return attributes.title;
  if (name === 'data' || name === 'input') return attributes.value;
  if (name === 'img' || name === 'area') return attributes.alt;
  return name === 'meta' ? attributes.content : undefined;
}

/** The attribute that holds the URL of a `u-` property. */
export function urlAttribute(tag: Tag): string | undefined {
  const { name, attributes } = tag;
  if (name === 'a' || name === 'area' || name === 'link') return attributes.href;
  if (name === 'object') return attributes.data;
  // Lazy loading puts a placeholder in `src`.
  return name === 'img' ? attributes['data-src'] || attributes.src : textAttribute(tag);
}

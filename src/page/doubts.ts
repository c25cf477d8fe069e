import { HEADINGS, HOLDS_HTML, words } from './html/element-kinds.js';
import type { OpenElement } from './html/markup-reader.js';

type Element = OpenElement<unknown>;
type OpenCounts = Record<'a' | 'p' | 'formatting', number>;

/** In SVG and MathML, a browser takes these for HTML (13.2.6.5), or htmlparser2 does. */
const NOT_FOREIGN = words(`
  b big blockquote body br center code dd div dl dt em embed font form h1 h2 h3 h4 h5 h6 head hr i img
  li listing menu meta nobr ol p pre ruby s small span strong strike sub sup table template tt u ul var`);
/** Older browsers drop these tags in a select, and newer ones do not. */
const DROPPED_IN_SELECT = words(
  'base iframe link math noembed noframes noscript plaintext style svg title xmp',
);
/** These end a paragraph. */
const BLOCKS = words(`
  address article aside blockquote center dd details dialog dir div dl dt fieldset figcaption figure
  footer form h1 h2 h3 h4 h5 h6 header hgroup hr li listing main menu nav ol p plaintext pre search
  section summary ul xmp`);
const FORMATTING = words('a b big code em font i s small strike strong tt u');
/** A browser moves, drops or closes elements around these, by rules that htmlparser2 lacks. */
const INTRICATE = words(`
  bgsound button caption colgroup command datalist frame isindex nobr optgroup option rb rp rt rtc
  select table tbody td tfoot th thead tr`);
/** The elements whose end tag may be left out, apart from `p`, with the lists that hold them. */
const ITEMS = new Map([
  ['li', words('ul ol menu')],
  ['dd', words('dl')],
  ['dt', words('dl')],
]);

/**
 * Watches for markup that htmlparser2 may nest otherwise than a browser. Where that could decide
 * whether a later `<link>` is in a template, in SVG or in raw text, it reports a doubt, and the head
 * ends. This can lose a link that a browser has, and never adds one.
 */
export class Doubts {
  /** The first markup after which a browser may have closed a hidden element that seems open. */
  untidy: string | undefined;
  /** For the page and for each open template: whether a `<select>` is open in it. */
  private readonly inSelect = [false];
  /** Counted, since a search of the open elements for each tag makes a deep page costly. */
  private readonly open: OpenCounts = { a: 0, p: 0, formatting: 0 };

  constructor(private readonly onDoubt: (markup: string) => void) {}

  enter(name: string, hides: boolean, parent: Element | undefined): void {
    if (this.startIsInDoubt(name, parent)) this.onDoubt(`<${name}>`);
    if (name === 'template') this.inSelect.push(false);
    if (name === 'select') this.inSelect[this.inSelect.length - 1] = true;
    if (this.watchesTidiness && isUntidy(name, hides, parent, this.open)) this.untidy = `<${name}>`;
    this.count(name, 1);
  }

  onEndTag(name: string, current: Element | undefined): void {
    if (name === 'select') this.inSelect[this.inSelect.length - 1] = false;
    if (current?.foreign && name !== 'template' && !nearest(name, current)?.foreign) {
      this.onDoubt(`</${name}>`);
    }
    if (this.watchesTidiness && HEADINGS.has(name) && current?.name !== name) {
      this.untidy = `</${name}>`;
    }
  }

  leave({ name, closed, foreign }: Element, by: string | undefined): void {
    this.count(name, -1);
    if (foreign && !by && !closed) this.onDoubt(`<${name}>`);
    if (name === 'template') this.inSelect.pop();
    if (!by || by === name) return;
    if (name === 'template') this.onDoubt(`</${by}>`);
    const mayBeOmitted = foreign || ((name === 'p' || ITEMS.has(name)) && BLOCKS.has(by));
    if (this.watchesTidiness && !mayBeOmitted) this.untidy = `</${by}>`;
  }

  /** Nothing in a template closes an element outside it. */
  private get watchesTidiness(): boolean {
    return !this.untidy && this.inSelect.length === 1;
  }

  private count(name: string, change: number): void {
    if (name === 'a' || name === 'p') this.open[name] += change;
    if (FORMATTING.has(name)) this.open.formatting += change;
  }

  private startIsInDoubt(name: string, parent: Element | undefined): boolean {
    if (parent?.foreign) {
      const isOfOtherKind = (name === 'svg' || name === 'math') && name !== parent.foreign;
      return NOT_FOREIGN.has(name) || HOLDS_HTML.has(parent.name) || isOfOtherKind;
    }
    // A template that begins with a column drops all other tags.
    if (name === 'col') return parent?.name !== 'colgroup' && parent?.name !== 'table';
    return DROPPED_IN_SELECT.has(name) && !!this.inSelect.at(-1);
  }
}

function isUntidy(
  name: string,
  hides: boolean,
  parent: Element | undefined,
  open: OpenCounts,
): boolean {
  // A later end tag of the formatting element can move the text out of the hidden one.
  if (hides && open.formatting > 0) return true;
  if (name === 'html' || name === 'head') return !!parent && parent.name !== 'html';
  if (name === 'a') return open.a > 0;
  if (INTRICATE.has(name) || ITEMS.get(name)?.has(parent?.name ?? '') === false) return true;
  return BLOCKS.has(name) && open.p > 0;
}

function nearest(name: string, from: Element | undefined): Element | undefined {
  let element = from;
  while (element && element.name !== name) element = element.parent;
  return element;
}

import { words } from '../html/element-kinds.js';
import { MarkupReader, type MarkupHandler, type OpenElement } from '../html/markup-reader.js';
import type { Tag } from '../html/tag.js';
import { splitRels } from '../link-header.js';
import { LinkList } from '../link-list.js';
import type { TextReader } from '../page-decoder.js';
import { Card, type Setting, type Span } from './card.js';
import { meaningOf, type Meaning } from './vocabulary.js';

const MAX_CARDS = 500;
const MAX_MARKS = 100_000;

const UNSHOWN = words('iframe noembed noframes noscript script style template');
/** A card in one of these is a mention of somebody. */
const PROSE = words('p blockquote q cite');
/** A card under one of these is a commenter, an employer or a place. It is never read. */
const RELATIONS_TO_OTHERS =
  /^[pue]-(?:comment|like|repost|mention|in-reply-to|[a-z]+-of|category|org|location|attendee|invitee)$/;

/** An open element. */
interface Frame {
  /** The microformat that its children's properties belong to. */
  root: { older: boolean; card: Card | undefined } | undefined;
  /** Where a card among its children would stand. */
  setting: Setting;
  /** How far below the element of its card it is. */
  level: number;
  unshown: boolean;
  /** The `href` of the link that it is, or is in. */
  link: string | undefined;
  /** The name that it is, or is in. */
  name: Span | undefined;
  span: Span | undefined;
}

const TOP: Frame = {
  root: undefined,
  setting: 'alone',
  level: 0,
  unshown: false,
  link: undefined,
  name: undefined,
  span: undefined,
};
const UNSHOWN_FRAME: Frame = { ...TOP, unshown: true };

/** Finds the h-cards of a page in one pass, with no tree. */
export class CardReader implements MarkupHandler<Frame>, TextReader {
  readonly cards: Card[] = [];
  readonly relMe = new LinkList();
  /** The `href` of the first `<base>`. */
  base: string | undefined;
  /** All the text in cards, once. A property is a span of it, so nesting copies nothing. */
  text = '';
  private openSpans = 0;
  private readonly markup: MarkupReader<Frame>;

  constructor(xml: boolean) {
    this.markup = new MarkupReader(xml, MAX_MARKS, this);
  }

  get done(): boolean {
    return this.markup.done;
  }

  get wantsText(): boolean {
    return this.openSpans > 0 && !this.markup.current?.data.unshown;
  }

  write(text: string): void {
    this.markup.write(text);
  }

  end(): void {
    this.markup.end();
    if (this.done) return;
    for (let open = this.markup.current; open; open = open.parent) this.leave(open);
  }

  onText(text: string): void {
    this.text += text;
  }

  leave({ data: { span } }: OpenElement<Frame>): void {
    if (!span) return;
    span.end = this.text.length;
    this.openSpans--;
  }

  enter(tag: Tag, element: OpenElement<Frame> | undefined, foreign: string | undefined): Frame {
    const { name, attributes } = tag;
    const parent = element?.data ?? TOP;
    if (parent.unshown) return UNSHOWN_FRAME;
    const meaning = meaningOf(tag, !!parent.root?.older);
    const card = parent.root?.card;
    const frame: Frame = {
      root: parent.root,
      setting: settingIn(name, meaning, parent.setting),
      level: parent.level + 1,
      // The title of an icon is no part of the name beside it.
      unshown: UNSHOWN.has(name) || (foreign === 'svg' && (name === 'title' || name === 'desc')),
      link: name === 'a' ? attributes.href : parent.link,
      name: parent.name,
      span: undefined,
    };
    if (name === 'base') this.base ??= attributes.href;

    if (card && parent.setting !== 'others') this.addToCard(card, tag, meaning, frame);
    if (meaning.roots.length > 0) this.beginRoot(tag, meaning, parent, frame);
    if (attributes.rel && attributes.href !== undefined) this.noteRel(tag, frame);
    if (this.openSpans > 0 && name === 'br') this.text += ' ';
    if (this.openSpans > 0 && name === 'img') this.text += attributes.alt ?? '';
    return frame;
  }

  private addToCard(card: Card, tag: Tag, meaning: Meaning, frame: Frame): void {
    const span = (): Span => this.spanOf(frame);
    card.addElement(tag, meaning, frame.level);
    card.addLink(frame.link);
    if (frame.name && meaning.value) {
      const part = meaning.value === 'title' ? (tag.attributes.title ?? '') : span();
      (frame.name.parts ??= []).push(part);
      frame.name = undefined;
    }
    for (const property of meaning.properties) {
      const value = card.addProperty(property, tag, span);
      if (property !== 'p-name' || value === undefined) continue;
      card.nameLink ??= frame.link;
      if (typeof value !== 'string') frame.name = value;
    }
    if (frame.name) card.nameLink ??= frame.link;
  }

  private beginRoot(tag: Tag, meaning: Meaning, parent: Frame, frame: Frame): void {
    const { roots, older } = meaning;
    let card: Card | undefined;
    if (roots.includes('h-card') && frame.setting !== 'others' && this.cards.length < MAX_CARDS) {
      card = new Card(tag, older, parent.setting, this.spanOf(frame));
      this.cards.push(card);
    }
    frame.root = { older, card };
    frame.level = 0;
    frame.name = undefined;
  }

  private noteRel({ attributes: { rel = '', href = '' } }: Tag, frame: Frame): void {
    if (frame.setting === 'others' || !splitRels(rel).includes('me')) return;
    this.relMe.add({ rels: ['me'], href }, 'html');
    if (frame.root?.card) frame.root.card.holdsRelMe = true;
  }

  private spanOf(frame: Frame): Span {
    if (!frame.span) this.openSpans++;
    return (frame.span ??= { start: this.text.length, end: undefined, parts: undefined });
  }
}

function settingIn(
  name: string,
  { roots, properties, ofOthers }: Meaning,
  outer: Setting,
): Setting {
  const isWholePage = name === 'html' || name === 'body';
  const aboutOthers = ofOthers || properties.some((one) => RELATIONS_TO_OTHERS.test(one));
  if (outer === 'others' || (aboutOthers && !isWholePage)) return 'others';
  if (PROSE.has(name) || roots.some((root) => root !== 'h-feed')) return 'within';
  return outer;
}

import * as kinds from './element-kinds.js';
import { OpenElements, type OpenElement, type Space } from './open-elements.js';
import type { Tag } from './tag-reader.js';

/** No reader goes on beyond this, so that the open elements of a page take bounded memory. */
export const MAX_OPEN_ELEMENTS = 4096;

export interface NestingListener<T> {
  /** An element begins. Gives what to keep with it while it is open. */
  enter(tag: Tag, parent: T | undefined, space: Space): T;
  leave?(data: T): void;
}

const TABLE_SECTIONS = ['tbody', 'thead', 'tfoot'];

/**
 * Follows which elements are open, by the rules of HTML 13.2.6.4.7 and 13.2.6.5, and builds no tree.
 * It leaves out the repairs that move or copy elements, which take more than linear time.
 */
export class Nesting<T> {
  /** A repair that is left out may decide whether this is HTML, so it is only taken to be. */
  inDoubt = false;
  /** Markup has been met that a browser may have repaired. */
  private tangled = false;
  private closing: string | undefined;
  private readonly open = new OpenElements<T>(({ name, space, data }) => {
    if (space === 'html' && name !== this.closing && kinds.FORMATTING.has(name)) this.tangle();
    this.listener.leave?.(data);
  });

  constructor(
    private readonly xml: boolean,
    private readonly listener: NestingListener<T>,
  ) {}

  get depth(): number {
    return this.open.size;
  }

  get current(): T | undefined {
    return this.open.top?.data;
  }

  get inTemplate(): boolean {
    return this.open.depthOf('template') >= 0;
  }

  /** In doubt, whether `</template>` would close an HTML template or one of these is unknown. */
  get inForeignTemplate(): boolean {
    return this.open.depthOf('template', 'svg') > this.open.depthOf('template');
  }

  get allowsCdata(): boolean {
    return !this.inDoubt && this.open.top?.holdsHtml === false;
  }

  /** Says whether the element holds only text. */
  start(tag: Tag): boolean {
    const { name } = tag;
    if (this.xml) {
      if (!kinds.DOCUMENT_PARTS.has(name)) this.insert(tag, 'html', tag.closed);
      return false;
    }
    const { top } = this.open;
    if (top && !this.inDoubt && takesAsForeign(top, name)) {
      if (!breaksOut(tag)) return this.insert(tag, top.space, tag.closed);
      this.leaveForeign();
    }
    if (kinds.DOCUMENT_PARTS.has(name)) return false;
    this.noteDoubts(name);
    if (name === 'svg' || name === 'math') return this.insert(tag, name, tag.closed);
    if (!kinds.TABLE_PARTS.has(name)) this.closeBefore(name);
    else if (!this.makeRoomInTable(name)) return false;
    this.insert(tag, 'html', kinds.VOID.has(name));
    return kinds.RAW_TEXT.has(name);
  }

  end(name: string): void {
    const { top } = this.open;
    if (this.xml) return this.closeWithin(name, this.open.depthOf('template'));
    if (top && top.space !== 'html' && !this.inDoubt) {
      const depth = this.open.depthOf(name, top.space);
      if (depth > top.html) return this.open.closeAt(depth);
      if (name === 'p' || name === 'br') this.leaveForeign();
      else if (this.tangled) this.inDoubt = true;
    }
    if (name !== 'template') return this.endHtml(name);
    if (!this.inTemplate) return;
    this.closeWithin(name, 0);
    this.inDoubt = false;
    this.tangled &&= this.depth > 0;
  }

  closeAll(): void {
    this.open.closeAt(0);
  }

  private insert(tag: Tag, space: Space, isEmpty: boolean): false {
    const data = this.listener.enter(tag, this.current, space);
    if (isEmpty) this.listener.leave?.(data);
    else this.open.push(tag, space, data);
    return false;
  }

  private leaveForeign(): void {
    while (this.open.top?.holdsHtml === false) this.open.closeAt(this.depth - 1);
  }

  private noteDoubts(name: string): void {
    if (kinds.INTRICATE.has(name)) this.tangle();
    // A template that begins with a column drops all other tags.
    if (name === 'col' && this.open.top?.name === 'template') this.inDoubt = true;
    // Older browsers drop these tags in a select, and newer ones do not.
    if (this.open.depthOf('select') >= 0 && name !== 'script' && name !== 'textarea') {
      this.inDoubt ||= kinds.RAW_TEXT.has(name) || name === 'svg' || name === 'math';
    }
  }

  private tangle(): void {
    this.tangled = true;
    if ((this.open.top?.foreign ?? -1) > this.open.depthOf('template')) this.inDoubt = true;
  }

  /** The end tags that may be left out. */
  private closeBefore(name: string): void {
    const { open } = this;
    if (name === 'li' || name === 'dd' || name === 'dt') {
      const depth = open.deepestOf(name === 'li' ? ['li'] : ['dd', 'dt']);
      if (depth >= 0 && depth === open.top?.itemScope) open.closeAt(depth);
    }
    if (kinds.CLOSES_P.has(name)) this.endHtml('p');
    if (name === 'a' || name === 'nobr' || name === 'button') this.endHtml(name);
    const last = open.top?.space === 'html' ? open.top.name : '';
    const replacesLast = kinds.HEADINGS.has(last)
      ? kinds.HEADINGS.has(name)
      : last === 'option' && (name === 'option' || name === 'optgroup');
    if (replacesLast) open.closeAt(open.size - 1);
  }

  /** Says whether there is a table for this part of one. */
  private makeRoomInTable(name: string): boolean {
    const { open } = this;
    const table = open.depthOf('table');
    if (table <= open.depthOf('template')) return false;
    const isCell = name === 'td' || name === 'th';
    const parents = isCell ? ['tr', ...TABLE_SECTIONS] : name === 'tr' ? TABLE_SECTIONS : [];
    open.closeAt(Math.max(table, open.deepestOf(parents)) + 1);
    return true;
  }

  private endHtml(name: string): void {
    const { open } = this;
    if (!open.top) return;
    const { scope, special } = open.top;
    if (open.top.name === name && open.top.space === 'html') return this.closeWithin(name, 0);
    if (name === 'p') return this.closeWithin(name, Math.max(scope, open.depthOf('button')));
    if (name === 'li') return this.closeWithin(name, Math.max(scope, open.deepestOf(['ol', 'ul'])));
    if (name === 'table' || kinds.TABLE_PARTS.has(name)) {
      return this.closeWithin(name, open.deepestOf(['table', 'template']));
    }
    if (kinds.HEADINGS.has(name)) {
      const depth = open.deepestOf(kinds.HEADINGS);
      if (depth > scope) open.closeAt(depth);
      return;
    }
    const depth = open.depthOf(name);
    if (kinds.FORMATTING.has(name) && depth >= 0 && depth < special) {
      this.tangle();
      if (depth < scope) return;
      open.closeAt(special + 1);
      return open.remove(name);
    }
    const isBlock = kinds.SPECIAL.has(name) || kinds.CLOSES_P.has(name);
    this.closeWithin(name, isBlock ? scope : special);
  }

  private closeWithin(name: string, floor: number): void {
    const depth = this.open.depthOf(name);
    if (depth < 0 || depth < floor) return;
    this.closing = name;
    this.open.closeAt(depth);
    this.closing = undefined;
  }
}

function takesAsForeign({ space, name, holdsHtml }: OpenElement<unknown>, child: string): boolean {
  if (space !== 'math') return !holdsHtml;
  if (name === 'annotation-xml') return !holdsHtml && child !== 'svg';
  return !holdsHtml || child === 'mglyph' || child === 'malignmark';
}

function breaksOut({ name, attributes: { color, face, size } }: Tag): boolean {
  return kinds.BREAKS_OUT.has(name) || (name === 'font' && (color ?? face ?? size) !== undefined);
}

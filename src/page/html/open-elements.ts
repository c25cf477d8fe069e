import { HOLDS_HTML, SCOPES, SPECIAL } from './element-kinds.js';
import type { Tag } from './tag-reader.js';

export type Space = 'html' | 'svg' | 'math';

export interface OpenElement<T> {
  name: string;
  space: Space;
  /** Whether the tags in it are HTML. */
  holdsHtml: boolean;
  data: T;
  /** The depth of the nearest element of each kind, itself included, or -1. */
  html: number;
  foreign: number;
  scope: number;
  special: number;
  /** What keeps a new list item from closing an earlier one. */
  itemScope: number;
  /** It has ended, but an element inside it has not. */
  ended: boolean;
}

/** The stack of open elements. Every question about it costs the same at any depth. */
export class OpenElements<T> {
  private readonly stack: OpenElement<T>[] = [];
  private readonly htmlDepths = new Map<string, number[]>();
  private readonly foreignDepths = new Map<string, number[]>();

  constructor(private readonly onPop: (element: OpenElement<T>) => void) {}

  get size(): number {
    return this.stack.length;
  }

  get top(): OpenElement<T> | undefined {
    return this.stack.at(-1);
  }

  /** How many elements surround the innermost open one of this name, or -1 if there is none. */
  depthOf(name: string, space: Space = 'html'): number {
    return this.depthsIn(space).get(name)?.at(-1) ?? -1;
  }

  deepestOf(names: Iterable<string>): number {
    let deepest = -1;
    for (const name of names) deepest = Math.max(deepest, this.depthOf(name));
    return deepest;
  }

  push({ name, attributes }: Tag, space: Space, data: T): void {
    const { top, size: depth } = this;
    const isHtml = space === 'html';
    const isAnnotation = space === 'math' && name === 'annotation-xml';
    const isScope = isHtml ? SCOPES.has(name) : isAnnotation || HOLDS_HTML[space].has(name);
    const isSpecial = isHtml ? SPECIAL.has(name) : isScope;
    const stopsItems = isSpecial && name !== 'address' && name !== 'div' && name !== 'p';
    this.stack.push({
      name,
      space,
      holdsHtml: isAnnotation
        ? /^(?:text\/html|application\/xhtml\+xml)$/i.test(attributes.encoding ?? '')
        : isHtml || isScope,
      data,
      html: isHtml ? depth : (top?.html ?? -1),
      foreign: isHtml ? (top?.foreign ?? -1) : depth,
      scope: isScope ? depth : (top?.scope ?? -1),
      special: isSpecial ? depth : (top?.special ?? -1),
      itemScope: stopsItems ? depth : (top?.itemScope ?? -1),
      ended: false,
    });
    const depths = this.depthsIn(space).get(name);
    if (depths) depths.push(depth);
    else this.depthsIn(space).set(name, [depth]);
  }

  /** Closes the element at this depth, and all inside it. */
  closeAt(depth: number): void {
    for (let top = this.top; top && (this.size > depth || top.ended); top = this.top) {
      this.stack.pop();
      if (!top.ended) this.forget(top);
      this.onPop(top);
    }
  }

  /** Ends the innermost element of this name, and leaves open what is inside it. */
  remove(name: string): void {
    const element = this.stack[this.depthOf(name)];
    if (!element) return;
    this.forget(element);
    element.ended = true;
    this.closeAt(this.size);
  }

  private forget({ name, space }: OpenElement<T>): void {
    const depths = this.depthsIn(space).get(name);
    depths?.pop();
    if (!depths?.length) this.depthsIn(space).delete(name);
  }

  private depthsIn(space: Space): Map<string, number[]> {
    return space === 'html' ? this.htmlDepths : this.foreignDepths;
  }
}

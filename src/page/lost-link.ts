import { serverRelLike } from './link-list.js';

/** Pieces are gathered, so that the search's overlap is not repeated for each small one. */
const BATCH_LENGTH = 4096;
const MAX_TAG_LENGTH = 1024;
const COMMENT_OR_TAG = /<!--[^]*?(-->|$)|<(?:link|meta)\s[^<>]{0,1000}/gi;
const NAME = /\b(?:rel|name)=["']?([\w -]{0,60})/gi;

/**
 * Finds what was written as a link to a server, with no regard for where it stands. A missing quote,
 * bracket or end tag before it makes it text. This only ever explains a failure: it never counts.
 */
export class LostLink {
  rel: string | undefined;
  private text = '';

  write(piece: string): void {
    if (this.rel) return;
    this.text += piece;
    if (this.text.length >= BATCH_LENGTH) this.search();
  }

  end(): void {
    this.search();
  }

  private search(): void {
    const { text } = this;
    const open = text.lastIndexOf('<');
    this.text = open >= 0 && text.length - open <= MAX_TAG_LENGTH ? text.slice(open) : '';
    for (const { 0: found, 1: commentEnd, index } of text.matchAll(COMMENT_OR_TAG)) {
      if (commentEnd === undefined) this.rel ??= relIn(found);
      else if (!commentEnd) this.text = `<!--${found.slice(4).slice(-2)}`;
      else if (index + found.length > open) this.text = '';
    }
  }
}

function relIn(tag: string): string | undefined {
  if (!serverRelLike(tag)) return undefined;
  return [...tag.matchAll(NAME)].map(([, value = '']) => serverRelLike(value)).find(Boolean);
}

import { IndieAuthError, tooLarge } from '../errors/index.js';
import { headerText, parseUrl } from '../url/index.js';
import { headersShowBotCheck } from './bot-check.js';
import { parseLinkHeader } from './link-header.js';
import { SERVER_RELS, serverRelLike, toRels, type Link } from './link-list.js';
import { readText } from './page-decoder.js';
import { PageNotes, type Malformed, type Misplaced } from './page-notes.js';
import type { PageSource } from './source.js';

/** HTML first: some home pages answer with JSON to anything else. */
export const PAGE_ACCEPT = 'text/html, application/xhtml+xml;q=0.9, */*;q=0.1';

const MAX_PAGE_BYTES = 5 * 1024 * 1024;
/** Each costs the parsing of a URL, and an honest answer has none. */
const MAX_ANCHORS = 16;

/**
 * The body is read only when the headers and the head name no server. It is then searched for traces
 * of one, because a site that meant to name a server must get a hint, and never the fallback service.
 */
export interface Page {
  mediaType: string;
  /** The links that count, in order of precedence. */
  links: Link[];
  misplaced: Misplaced | undefined;
  malformed: Malformed | undefined;
  /** Up to 50 absolute URLs, from the headers and from all of the page that was read. */
  relMe: string[];
  looksLikeBotCheck: boolean;
  /** The comment, tag or element in which the page ends, though its head has not. */
  unclosed: string | undefined;
  /** Where no link names a server: the relation type of one that a slip has made text of. */
  lost: string | undefined;
  /** All of the page was read as markup, so it holds no link that was not seen. */
  whole: boolean;
  /** Why the body could not be read to its end. */
  interruption: IndieAuthError | undefined;
}

export function contentType(header = ''): { mediaType: string; charset: string | undefined } {
  return {
    mediaType: (header.split(/[;,]/, 1)[0] ?? '').trim().toLowerCase(),
    charset: /;\s*charset=["']?([\w.:-]+)/i.exec(header)?.[1],
  };
}

export function isMarkup(mediaType: string): boolean {
  return mediaType === 'text/html' || mediaType === 'application/xhtml+xml';
}

/** Reads the links in an answer's headers and head, and no more of the body than that takes. */
export async function readPage(response: PageSource): Promise<Page> {
  const { mediaType, charset } = contentType(response.headers['content-type']);
  const notes = new PageNotes(mediaType !== 'text/html');
  readLinkHeaders(response, notes);
  const isPage = isMarkup(mediaType);
  const interruption = isPage ? await readMarkup(response, charset, notes) : undefined;
  const { parser, base } = notes;
  const relMe = toRels(notes.relMe.resolve(response.url.href, base)).me ?? [];
  // What is empty, or stops in its head with nothing to show, comes from a site that is broken.
  const isFragment = response.status === 206 || (!parser.headEnded && relMe.length === 0);
  return {
    mediaType,
    links: notes.links.resolve(response.url.href, base),
    misplaced: notes.misplaced,
    malformed: notes.malformed,
    relMe,
    looksLikeBotCheck: headersShowBotCheck(response) || notes.looksLikeBotCheck,
    unclosed: parser.headEnded ? undefined : parser.unclosed,
    lost: notes.links.namesServer ? undefined : notes.lost.rel,
    whole: isPage && !interruption && !notes.done && !isFragment,
    interruption,
  };
}

function readLinkHeaders({ url, rawHeaders }: PageSource, notes: PageNotes): void {
  let anchors = 0;
  const isThisPage = (anchor: string): boolean =>
    anchors++ < MAX_ANCHORS && parseUrl(anchor, url.href)?.href === url.href;
  const note = (text: string, fault: Malformed['fault']): void => {
    const rel = serverRelLike(text);
    if (rel) notes.malformed ??= { rel, fault };
  };
  for (let index = 0; index < rawHeaders.length; index += 2) {
    if (rawHeaders[index]?.toLowerCase() !== 'link') continue;
    const header = headerText(rawHeaders[index + 1] ?? '');
    for (const link of parseLinkHeader(header, isThisPage, (junk) => note(junk, 'header'))) {
      notes.links.add(link, 'header');
      if (link.rels.includes('me')) notes.relMe.add({ ...link, rels: ['me'] }, 'header');
      if (!SERVER_RELS.some((rel) => link.rels.includes(rel))) note(link.rels.join(' '), 'rel');
    }
  }
}

/** Gives what broke off the reading of the body. The links are settled by then, so it is not thrown. */
async function readMarkup(
  response: PageSource,
  charset: string | undefined,
  notes: PageNotes,
): Promise<IndieAuthError | undefined> {
  const { parser } = notes;
  try {
    const whole = await readText(response, charset, MAX_PAGE_BYTES, notes);
    if (whole || (parser.headEnded && notes.links.namesServer)) return undefined;
    const where = parser.headEnded ? '' : ' before the end of its <head>';
    throw tooLarge(response.url, response.step, (parser.markup.excess ?? 'over 5 MB') + where);
  } catch (error) {
    if (parser.headEnded && error instanceof IndieAuthError) return error;
    throw error;
  }
}

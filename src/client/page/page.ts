import { headerText, tooLarge, type FetchResponse } from '../../network/index.js';
import { parseUrl } from '../urls.js';
import { HeadParser, MAX_DEPTH } from './head-parser.js';
import { parseLinkHeader } from './link-header.js';
import { LinkList, SERVER_RELS, type Link } from './link-list.js';
import { PageDecoder } from './page-decoder.js';

/** HTML first: some home pages answer with JSON to anything else. */
export const PAGE_ACCEPT = 'text/html, application/xhtml+xml;q=0.9, */*;q=0.1';

const MAX_HEAD_BYTES = 5 * 1024 * 1024;
/** How far to look into the body for a misplaced link. It only improves the hint. */
const MAX_BODY_BYTES = 512 * 1024;

export interface Page {
  mediaType: string;
  /** The links that count, in order of precedence. */
  links: Link[];
  /** A server link that was seen where it does not count. */
  misplaced: { rel: string; href: string } | undefined;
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
export async function readPage(response: FetchResponse): Promise<Page> {
  const { url, step, rawHeaders } = response;
  const { mediaType, charset } = contentType(response.headers['content-type']);
  const list = new LinkList();
  const isThisPage = (anchor: string): boolean => parseUrl(anchor, url.href)?.href === url.href;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    if (rawHeaders[index]?.toLowerCase() !== 'link') continue;
    const header = headerText(rawHeaders[index + 1] ?? '');
    for (const link of parseLinkHeader(header, isThisPage)) list.add(link, 'header');
  }
  if (!isMarkup(mediaType)) {
    return { mediaType, links: list.resolve(url.href), misplaced: undefined };
  }

  let misplaced: Page['misplaced'];
  const parser = new HeadParser(mediaType !== 'text/html', {
    onLink: (link) => list.add(link, 'html'),
    onIgnoredLink: ({ rels, href }) => {
      const rel = rels.find((name) => SERVER_RELS.includes(name));
      if (rel) misplaced ??= { rel, href };
    },
    onHeadEnd: () => !list.namesServer,
  });
  const decoder = new PageDecoder(charset);
  /** Parses up to `limit` bytes; says whether `until` came true or the page ended within them. */
  const feed = async (limit: number, until: () => boolean): Promise<boolean> => {
    for (let room = limit; !parser.done && !until();) {
      if (room < 0) return false;
      const chunk = await response.read();
      parser.write(chunk ? decoder.write(chunk.subarray(0, room + 1)) : decoder.end());
      if (!chunk) break;
      room -= chunk.length;
    }
    return true;
  };

  if (!(await feed(MAX_HEAD_BYTES, () => parser.headEnded))) {
    throw tooLarge(url, step, 'over 5 MB before the end of its <head>');
  }
  if (parser.tooDeep) throw tooLarge(url, step, `over ${MAX_DEPTH} levels of nested elements`);
  if (parser.headEnded) {
    // The result is settled by now, so a body that breaks off changes nothing.
    await feed(MAX_BODY_BYTES, () => misplaced !== undefined).catch(() => false);
  }
  return { mediaType, links: list.resolve(url.href, parser.base), misplaced };
}

import { IndieAuthError, oneLine, quote } from '../../errors/index.js';
import type { FetchResponse } from '../../network/index.js';
import {
  headersShowBotCheck,
  firstLink,
  toRels,
  isMarkup,
  type Link,
  type Malformed,
  type Misplaced,
  type Page,
} from '../../page/index.js';
import { isGarbled, MAX_URL_LENGTH } from '../../url/index.js';
import { describeStatus, statusText } from '../values/answer.js';
import { routeTo } from './discovery.js';
import { markInterrupted, markServerless } from './serverless.js';

const BOT_CHECK_ADVICE =
  'If a firewall or a bot check guards the site, let requests from servers through to this page.';
const NEXT_STEP = 'Add a <link rel="indieauth-metadata" href="…"> for one to its <head>.';

export function pageRefused(response: FetchResponse): IndieAuthError {
  const { status, url } = response;
  return new IndieAuthError(
    'http_error',
    describeStatus(response),
    `${oneLine(url.href)} answered ${statusText(status)} instead of your page. ${adviceFor(response)}`,
  );
}

function adviceFor(response: FetchResponse): string {
  const { status } = response;
  if (headersShowBotCheck(response)) return BOT_CHECK_ADVICE;
  if (status === 404 || status === 410) return 'Check the address.';
  if (status === 401) return 'The page must be public, with no password.';
  if ([403, 406, 418, 429].includes(status)) return BOT_CHECK_ADVICE;
  return status >= 500 ? 'The site may be down; try again later.' : 'Check the address.';
}

export function noServer(response: FetchResponse, page: Page): IndieAuthError {
  const url = oneLine(response.url.href);
  const type = page.mediaType ? quote(page.mediaType) : 'no content type';
  const fault = faultOf(url, type, page);
  const error = new IndieAuthError(
    'no_server',
    `${describeStatus(response)} (${type}) with no IndieAuth link in its headers or head`,
    fault ?? `${absenceOf(url, page)} ${NEXT_STEP}`,
  );
  // A token endpoint is half of a server, and the unread part of a page may name a whole one.
  if (fault || firstLink(page.links, 'token_endpoint')) return error;
  if (!page.whole) return page.interruption ? markInterrupted(error, page.interruption) : error;
  const site = { ...routeTo(response), rels: toRels(page.links), found: absenceOf(url, page) };
  return markServerless(error, site);
}

function absenceOf(url: string, { relMe }: Page): string {
  return relMe.length > 0
    ? `${url} does not name an IndieAuth server. It has rel="me" links, but those alone are not a server.`
    : `${url} does not name an IndieAuth server.`;
}

/** Why the site may have a server all the same. */
function faultOf(url: string, type: string, page: Page): string | undefined {
  if (page.misplaced) return misplacedHint(url, page.misplaced);
  if (page.malformed) return malformedHint(url, page.malformed);
  if (page.looksLikeBotCheck) {
    return `${url} answered with what looks like a bot check instead of your page. Let requests from servers through to it.`;
  }
  if (!isMarkup(page.mediaType)) {
    return `${url} is not an HTML page (it came with ${type}). Serve it as text/html, or send a Link header with rel="indieauth-metadata".`;
  }
  if (page.unclosed) {
    return `A ${page.unclosed} in the head of ${url} is never closed, so no link after its start counts. Close it.`;
  }
  if (page.lost) {
    return `The rel="${page.lost}" link on ${url} is not read as a link. It must be a <link> element; if it is, look for a missing quote, > or end tag before it.`;
  }
  return undefined;
}

function misplacedHint(url: string, { rel, place }: Misplaced): string {
  const link = `The rel="${rel}" link on ${url}`;
  if (place === 'anchor' || place === 'body') {
    const fault = place === 'anchor' ? 'is an <a>' : 'is in the body of the page';
    return `${link} ${fault}, so it does not count. Put it in a <link> element in the <head>.`;
  }
  if ('inside' in place) {
    return `${link} is inside <${place.inside}>, so it does not count. Put it in the <head>, before that element.`;
  }
  const { after } = place;
  if ('doubt' in after) {
    return `${link} comes after ${oneLine(after.doubt)} in markup that can be read in more than one way, so it does not count. Move the link above that, to the top of the <head>.`;
  }
  const cause =
    'text' in after ? `the text ${quote(after.text.trim())}` : `the tag ${oneLine(after.tag)}`;
  return `${link} comes after ${cause}, which ends the head of the page, so it does not count. Remove that, or move the link above it.`;
}

function malformedHint(url: string, { rel, fault }: Malformed): string {
  if (fault === 'header') {
    return `The Link header of ${url} cannot be read. Its URL needs < and > around it, and then a semicolon: Link: <https://…>; rel="${rel}".`;
  }
  return fault === 'href'
    ? `The rel="${rel}" link on ${url} has no href. Give it the URL that your server tells you.`
    : `A link on ${url} has a misspelt rel. Write exactly rel="${rel}", with straight quotes.`;
}

export function unusableLink(pageUrl: string, link: Link): IndieAuthError {
  const fault = `the rel="${link.rel}" link of ${oneLine(pageUrl)} is not a usable http(s) URL`;
  const advice =
    isGarbled(link.href) && link.href.length <= MAX_URL_LENGTH
      ? "Its href has a letter that is not in the page's encoding. Save the page as UTF-8."
      : 'Correct its href.';
  return new IndieAuthError(
    link.rel === 'indieauth-metadata' ? 'invalid_metadata' : 'no_server',
    `Reading the profile page: ${fault}`,
    `We cannot find your server, because ${fault}. ${advice}`,
  );
}

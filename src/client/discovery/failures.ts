import { IndieAuthError, oneLine, quote } from '../../errors/index.js';
import type { FetchResponse } from '../../network/index.js';
import { describeStatus, statusText } from '../answer.js';
import { toRels, type Link } from '../page/link-list.js';
import { isMarkup, type Page } from '../page/page.js';
import { markServerless } from './serverless.js';

const BOT_CHECK_ADVICE =
  'If a firewall or a bot check guards the site, let requests from servers through to this page.';

export function pageRefused(response: FetchResponse): IndieAuthError {
  const { status, url } = response;
  return new IndieAuthError(
    'http_error',
    describeStatus(response),
    `${oneLine(url.href)} answered ${statusText(status)} instead of your page. ${adviceFor(response)}`,
  );
}

function adviceFor({ status, headers }: FetchResponse): string {
  if (status === 404 || status === 410) return 'Check the address.';
  if (status === 401) return 'The page must be public, with no password.';
  if (headers['cf-mitigated'] || [403, 406, 418, 429].includes(status)) return BOT_CHECK_ADVICE;
  if (status === 503) return `The site may be down; try again later. ${BOT_CHECK_ADVICE}`;
  return status >= 500 ? 'The site may be down; try again later.' : 'Check the address.';
}

export function noServer(response: FetchResponse, page: Page): IndieAuthError {
  const type = page.mediaType ? quote(page.mediaType) : 'no content type';
  const error = new IndieAuthError(
    'no_server',
    `${describeStatus(response)} (${type}) with no IndieAuth link in its headers or head`,
    noServerHint(oneLine(response.url.href), type, page),
  );
  if (page.misplaced) return error;
  const redirects = response.redirects.map(({ url, status }) => ({ url: url.href, status }));
  return markServerless(error, { url: response.url.href, redirects, rels: toRels(page.links) });
}

function noServerHint(url: string, type: string, { mediaType, misplaced }: Page): string {
  if (misplaced) {
    return `The rel="${misplaced.rel}" link on ${url} is in the body of the page, or is an <a>, so it does not count. Put it in a <link> element in the <head>, before any visible text.`;
  }
  if (!isMarkup(mediaType)) {
    return `${url} is not an HTML page (it came with ${type}). Serve it as text/html, or send a Link header with rel="indieauth-metadata".`;
  }
  // A bot check that comes with a 200 looks like any other page.
  return `${url} does not name an IndieAuth server. Add a <link rel="indieauth-metadata" href="…"> for your server to its <head>. If it is there already, we may have been shown a bot check instead: let requests from servers through.`;
}

export function unusableLink(pageUrl: string, link: Link): IndieAuthError {
  const fault = `the rel="${link.rel}" link of ${oneLine(pageUrl)} is not a usable http(s) URL`;
  return new IndieAuthError(
    link.rel === 'indieauth-metadata' ? 'invalid_metadata' : 'no_server',
    `Reading the profile page: ${fault}`,
    `We cannot find your server, because ${fault}. Correct its href.`,
  );
}

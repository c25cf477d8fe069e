import {
  endpointUrl,
  firstLink,
  isMarkup,
  issuerOwns,
  serverLink,
  serverlessSiteOf,
  type Page,
} from '../client/index.js';
import type { IndieAuthError } from '../errors/index.js';
import {
  linkLine,
  mendedLine,
  metadataLine,
  placeholderFor,
  withHttps,
  YOUR_METADATA,
  type Finding,
} from './finding.js';
import type { Observation } from './observe.js';

/** The client's own error, with what only the site's owner needs to know. */
export function problemOf(error: IndieAuthError, seen: Observation): Finding {
  const hint = [error.hint, furtherAdvice(error, seen)].filter(Boolean).join(' ');
  return { code: error.code, message: error.message, hint, fix: fixFor(error, seen) };
}

function furtherAdvice(error: IndieAuthError, { page }: Observation): string {
  const { code, message } = error;
  if (serverlessSiteOf(error) && page?.relMe.length) {
    return 'Until then, only apps with a fallback service, such as indielogin.com, will take your rel="me" links.';
  }
  if (code === 'blocked_address' || (code === 'invalid_url' && /IP address|port n/.test(message))) {
    return 'To check a site in development, name its host with --private-host.';
  }
  if (/set `network\.proxy`/.test(message))
    return 'To check through a proxy, give its URL with --proxy.';
  const has = (rel: string): boolean => firstLink(page?.links ?? [], rel) !== undefined;
  return has('indieauth-metadata') && has('authorization_endpoint')
    ? 'The older authorization_endpoint link is not used while the page has a metadata link.'
    : '';
}

function fixFor(error: IndieAuthError, { page, response, metadata }: Observation) {
  if (!page) return undefined;
  if (metadata) return metadata.ok ? metadataFix(error, metadata) : undefined;

  const link = serverLink(page.links);
  if (!link) return missingLinkFix(page, response?.url);
  const target = endpointUrl(link.url);
  if (!target) return linkLine(link.rel, placeholderFor(link.rel), link.source);
  const insecure = error.code === 'insecure_endpoint' && target.startsWith('http:');
  return insecure ? linkLine(link.rel, withHttps(target), link.source) : undefined;
}

function missingLinkFix(page: Page, pageUrl: string | undefined): string | undefined {
  const { misplaced, malformed, mediaType } = page;
  if (misplaced) {
    const usable = endpointUrl(misplaced.href, pageUrl);
    return linkLine(misplaced.rel, usable ? misplaced.href : placeholderFor(misplaced.rel));
  }
  if (malformed) return mendedLine(malformed);
  // The link may well be there, where we could not see it.
  if (page.looksLikeBotCheck || page.unclosed || page.lost) return undefined;
  return linkLine('indieauth-metadata', YOUR_METADATA, isMarkup(mediaType) ? 'html' : 'header');
}

function metadataFix(
  { code }: IndieAuthError,
  { url, fields }: NonNullable<Observation['metadata']>,
): string | undefined {
  if (!fields) return undefined;
  if (typeof fields.issuer !== 'string' || !issuerOwns(fields.issuer, url)) {
    return metadataLine('issuer', `${url.origin}/`);
  }
  const name = 'authorization_endpoint';
  const endpoint = endpointUrl(fields[name], url.href);
  if (!endpoint) return metadataLine(name, placeholderFor(name));
  return code === 'insecure_endpoint' ? metadataLine(name, withHttps(endpoint)) : undefined;
}

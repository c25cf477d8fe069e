import { endpointUrl, firstLink, isMarkup, issuerOwns, serverLink } from '../client/index.js';
import type { IndieAuthError } from '../errors/index.js';
import { linkLine, metadataLine, withHttps, YOUR_METADATA, type Finding } from './finding.js';
import type { Observation } from './observe.js';

/** The client's own error, with what only the site's owner needs to know. */
export function problemOf(error: IndieAuthError, seen: Observation): Finding {
  const hint = [error.hint, furtherAdvice(error, seen)].filter(Boolean).join(' ');
  return { code: error.code, message: error.message, hint, fix: fixFor(error, seen) };
}

function furtherAdvice({ code, message }: IndieAuthError, { page }: Observation): string {
  if (code === 'blocked_address' || (code === 'invalid_url' && /IP address|port n/.test(message))) {
    return 'To check a site in development, name its host with --private-host.';
  }
  const has = (rel: string): boolean => firstLink(page?.links ?? [], rel) !== undefined;
  return has('indieauth-metadata') && has('authorization_endpoint')
    ? 'The older authorization_endpoint link is not used while the page has a metadata link.'
    : '';
}

function fixFor(error: IndieAuthError, { page, response, metadata }: Observation) {
  if (!page) return undefined;
  if (metadata) return metadata.ok ? metadataFix(error, metadata) : undefined;

  const link = serverLink(page.links);
  if (!link) {
    const { misplaced, mediaType } = page;
    if (!misplaced) {
      return linkLine('indieauth-metadata', YOUR_METADATA, isMarkup(mediaType) ? 'html' : 'header');
    }
    const usable = endpointUrl(misplaced.href, response?.url);
    return linkLine(misplaced.rel, usable ? misplaced.href : placeholderFor(misplaced.rel));
  }
  const target = endpointUrl(link.url);
  if (!target) return linkLine(link.rel, placeholderFor(link.rel), link.source);
  const insecure = error.code === 'insecure_endpoint' && target.startsWith('http:');
  return insecure ? linkLine(link.rel, withHttps(target), link.source) : undefined;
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

function placeholderFor(rel: string): string {
  return rel === 'indieauth-metadata' ? YOUR_METADATA : 'YOUR-AUTHORIZATION-ENDPOINT';
}

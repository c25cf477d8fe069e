import { IndieAuthError, oneLine, quote } from '../../errors/index.js';
import { describeStatus, statusText, type Answer } from '../answer.js';
import { webUrl } from '../urls.js';
import type { Server } from './discovery.js';

const WELL_KNOWN = '/.well-known/oauth-authorization-server';

/** Checks a metadata document (spec 4.1.1). Optional endpoints that are unusable are left out. */
export function readMetadata(answer: Answer): Server {
  const { url, status, fields } = answer;
  if (status < 200 || status >= 300) {
    throw new IndieAuthError(
      'http_error',
      describeStatus(answer),
      `Your site links to IndieAuth metadata at ${oneLine(url.href)}, which answered ${statusText(status)}. Fix the link, or the server behind it.`,
    );
  }
  if (!fields) throw invalidMetadata(url, 'is not a JSON object');

  const { issuer } = fields;
  if (typeof issuer !== 'string' || !issuer) throw invalidMetadata(url, 'has no "issuer"');
  if (!issuerOwns(issuer, url)) {
    throw invalidMetadata(
      url,
      `has the issuer ${quote(issuer)}, which is not a prefix of that URL`,
    );
  }
  const endpoint = (name: string): string | undefined => endpointUrl(fields[name], url.href);
  const authorizationEndpoint = endpoint('authorization_endpoint');
  if (!authorizationEndpoint) {
    throw invalidMetadata(url, 'has no "authorization_endpoint" that is an http(s) URL');
  }
  const optional = Object.entries({
    tokenEndpoint: endpoint('token_endpoint'),
    introspectionEndpoint: endpoint('introspection_endpoint'),
    revocationEndpoint: endpoint('revocation_endpoint'),
    userinfoEndpoint: endpoint('userinfo_endpoint'),
  }).filter(([, value]) => value);
  return { issuer, authorizationEndpoint, ...Object.fromEntries(optional) };
}

export function endpointUrl(value: unknown, base?: string): string | undefined {
  const url = webUrl(value, base);
  if (url) url.hash = '';
  return url?.href;
}

/** Whether metadata at this URL may speak for this issuer (spec 3.1, RFC 8414 section 3). */
export function issuerOwns(issuer: string, metadataUrl: URL): boolean {
  const url = /^https?:\/\/[^\s\p{Cc}\p{Cs}\\#]+$/iu.test(issuer) ? webUrl(issuer) : undefined;
  if (url?.origin !== metadataUrl.origin) return false;
  if (metadataUrl.pathname === WELL_KNOWN + url.pathname.replace(/\/$/, '')) return true;
  if (!metadataUrl.href.startsWith(url.href)) return false;
  // On a shared host, /alice2/ is a neighbour of /alice and not a part of it.
  const rest = metadataUrl.pathname.slice(url.pathname.length);
  return url.pathname.endsWith('/') || rest.indexOf('/') <= 0;
}

function invalidMetadata(url: URL, fault: string): IndieAuthError {
  return new IndieAuthError(
    'invalid_metadata',
    `Reading the metadata: ${oneLine(url.href)} ${fault}`,
    `The IndieAuth metadata at ${oneLine(url.href)} ${fault}. Fix it in your IndieAuth server's settings.`,
  );
}

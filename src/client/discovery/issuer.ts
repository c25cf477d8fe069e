import { webUrl } from '../../url/index.js';
import type { Server } from './discovery.js';

const WELL_KNOWN = '/.well-known/oauth-authorization-server';
/** Some web servers read these as a way out of a directory, though the URL parser does not. */
const WAY_OUT = /%2f|%5c|(?:\.|%2e){2};/i;
/** A host would give this name to no neighbour, as it might `/eve`. */
const SHARED_TOKEN_ENDPOINT = /^(.*\/)(?:access[_-]?)?tokens?(?:[_-]endpoint)?(?:\.\w+|\/)?$/i;

/** Whether metadata at this URL may speak for this issuer (spec 3.1, RFC 8414 section 3). */
export function issuerOwns(issuer: string, metadataUrl: URL): boolean {
  const url = issuerUrl(issuer);
  if (url?.origin !== metadataUrl.origin) return false;
  if (isWellKnown(url, metadataUrl)) return true;
  if (!metadataUrl.href.startsWith(url.href)) return false;
  const rest = metadataUrl.pathname.slice(url.pathname.length);
  if (url.pathname !== '/' && WAY_OUT.test(rest)) return false;
  // On a shared host, /alice2/ is a neighbour of /alice and not a part of it.
  return url.pathname.endsWith('/') || rest.indexOf('/') <= 0;
}

/**
 * Metadata at `/adam` has `/ada` as a prefix, yet may be a neighbour's. It is believed only if it
 * sends nothing to an endpoint that is not the issuer's.
 */
export function issuerCovers(issuer: string, metadataUrl: URL, server: Server): boolean {
  const url = issuerUrl(issuer);
  if (url && (contains(url, metadataUrl) || isWellKnown(url, metadataUrl))) return true;
  const { issuer: _issuer, ...endpoints } = server;
  return Object.values(endpoints).every((endpoint) => issuerSpeaksFor(issuer, endpoint, server));
}

/**
 * Whether a code from `iss` may go to `redeemAt`, when no metadata names an issuer. Sharing an
 * origin is not enough, since neighbours on a shared host do.
 */
export function issuerSpeaksFor(iss: string, redeemAt: string, server: Server): boolean {
  const issuer = issuerUrl(iss);
  if (!issuer) return false;
  const endpoint = new URL(redeemAt);
  if (contains(issuer, endpoint)) return true;
  // A hosted server gives each site an issuer, and has one token endpoint above them all.
  const directory = SHARED_TOKEN_ENDPOINT.exec(endpoint.pathname)?.[1];
  return (
    directory !== undefined &&
    endpoint.origin === issuer.origin &&
    issuer.pathname.startsWith(directory) &&
    contains(issuer, new URL(server.authorizationEndpoint))
  );
}

function isWellKnown(issuer: URL, metadataUrl: URL): boolean {
  const path = WELL_KNOWN + issuer.pathname;
  return [path, path.replace(/\/$/, '')].includes(metadataUrl.pathname);
}

function issuerUrl(issuer: string): URL | undefined {
  return /^https?:\/\/[^\s\p{Cc}\p{Cs}\\#]+$/iu.test(issuer) ? webUrl(issuer) : undefined;
}

/** WordPress with plain permalinks has its paths in the query, so that is compared too. */
function contains(issuer: URL, endpoint: URL): boolean {
  return (
    issuer.origin === endpoint.origin &&
    isWithin(issuer.pathname, endpoint.pathname) &&
    [...issuer.searchParams].every(([name, parent]) => {
      const [value, another] = endpoint.searchParams.getAll(name);
      return value !== undefined && another === undefined && isRouteWithin(parent, value);
    })
  );
}

function isWithin(parent: string, path: string): boolean {
  const directory = parent.endsWith('/') ? parent : `${parent}/`;
  if (directory === '/') return true;
  return `${path}/`.startsWith(directory) && !WAY_OUT.test(path.slice(directory.length));
}

/** No parser has taken the dot segments out of a query. */
function isRouteWithin(parent: string, route: string): boolean {
  return route === parent || (isWithin(parent, route) && !route.includes('..'));
}

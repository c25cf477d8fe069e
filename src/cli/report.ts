import { ESSENTIAL_RELS, firstLink, serverLink, type Link } from '../client/index.js';
import type { IndieAuthErrorCode } from '../errors/index.js';
import { parseUrl } from '../url/index.js';
import type { Finding } from './finding.js';
import type { Observation } from './observe.js';
import { problemOf } from './problem.js';
import { warningsOf } from './warnings.js';

/** Spec 4.1.1. */
const METADATA_FIELDS = [
  'issuer',
  'authorization_endpoint',
  'token_endpoint',
  'introspection_endpoint',
  'revocation_endpoint',
  'userinfo_endpoint',
  'scopes_supported',
  'response_types_supported',
  'grant_types_supported',
  'code_challenge_methods_supported',
  'authorization_response_iss_parameter_supported',
];

/** What `--json` prints. docs/check.md describes it. */
export interface Report {
  ok: boolean;
  code?: IndieAuthErrorCode;
  entry?: string;
  me?: string;
  redirects: { url: string; status: number; to?: string }[];
  page?: { url: string; status: number; mediaType?: string };
  links: (Link & { used: boolean })[];
  /** Only for a page that has some, and no link to a server. */
  relMe?: string[];
  metadata?: { url: string; status: number; fields: Record<string, unknown> };
  problems: Finding[];
  warnings: Finding[];
}

export function reportOn(seen: Observation): Report {
  const { entry, response, page, metadata, outcome } = seen;
  const failed = outcome instanceof Error;
  return {
    ok: !failed,
    ...(failed ? { code: outcome.code, entry } : { entry, me: outcome.me }),
    redirects: redirectsOf(seen),
    page: response && { ...response, mediaType: page?.mediaType },
    links: linksOf(page?.links ?? []),
    relMe: page?.relMe.length && !serverLink(page.links) ? page.relMe : undefined,
    metadata: metadata && {
      url: metadata.url.href,
      status: metadata.status,
      fields: knownFields(metadata.fields ?? {}),
    },
    problems: failed ? [problemOf(outcome, seen)] : [],
    warnings: warningsOf(seen),
  };
}

function redirectsOf({ redirects, response }: Observation): Report['redirects'] {
  return redirects.map(({ url, status, location }, index) => {
    const reached = (redirects[index + 1] ?? response)?.url;
    const written = location ? parseUrl(location, url) : undefined;
    if (written) written.username = written.password = written.hash = '';
    return { url, status, to: reached ?? written?.href };
  });
}

function linksOf(links: Link[]): Report['links'] {
  const server = serverLink(links);
  const token = server?.rel === 'authorization_endpoint' && firstLink(links, 'token_endpoint');
  return [...ESSENTIAL_RELS]
    .flatMap((rel) => links.filter((link) => link.rel === rel))
    .map((link) => ({
      ...link,
      used: link === server || link === token,
    }));
}

/** Nested values are left out: JSON can be parsed to a depth at which it cannot be written. */
function knownFields(fields: Record<string, unknown>): Record<string, unknown> {
  const isFlat = (value: unknown): boolean => typeof value !== 'object' || value === null;
  return Object.fromEntries(
    METADATA_FIELDS.map((name) => [name, fields[name]] as const).filter(
      ([, value]) => value !== undefined && [value].flat().every(isFlat),
    ),
  );
}

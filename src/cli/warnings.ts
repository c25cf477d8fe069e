import {
  endpointUrl,
  firstLink,
  isTemporary,
  SERVER_RELS,
  urlsMet,
  type Link,
  type Page,
} from '../client/index.js';
import { oneLine, quote } from '../errors/index.js';
import {
  linkLine,
  mendedLine,
  metadataLine,
  placeOf,
  withHttps,
  YOUR_METADATA,
  type Finding,
} from './finding.js';
import type { Observation, Success } from './observe.js';

interface Site extends Success {
  links: Link[];
  misplaced?: Page['misplaced'];
  malformed?: Page['malformed'];
  /** The metadata, if the site has any. */
  fields: Record<string, unknown> | undefined;
}

const OPTIONAL_ENDPOINTS = [
  ['token_endpoint', 'tokenEndpoint'],
  ['userinfo_endpoint', 'userinfoEndpoint'],
  ['revocation_endpoint', 'revocationEndpoint'],
  ['introspection_endpoint', 'introspectionEndpoint'],
] as const;

export function warningsOf({ page, metadata, outcome }: Observation): Finding[] {
  const links = page?.links ?? [];
  // A stale header that overrules the right <link> is often the very cause of a failure.
  if (outcome instanceof Error) return [...conflictingLinks({ links })];
  const site = { ...outcome, ...page, links, fields: metadata?.fields };
  const checks = [
    plainHttp,
    temporaryRedirect,
    conflictingLinks,
    misplacedLink,
    malformedLink,
    olderRelsOnly,
    olderRelsDiffer,
    noTokenEndpoint,
    optionalEndpoints,
    announcements,
  ];
  return checks.flatMap((check) => [...check(site)]);
}

function* plainHttp({ discovery }: Site): Generator<Finding> {
  const urls = urlsMet(discovery);
  const downgrade = urls.find(
    (url, index) => url.startsWith('http:') && urls[index - 1]?.startsWith('https:'),
  );
  if (downgrade) {
    yield {
      code: 'redirect_to_http',
      message: `An https address redirects to ${oneLine(downgrade)}`,
      hint: 'Anybody on the way can change an http answer, so the https addresses before it cannot be confirmed as yours. Keep every redirect on https.',
      fix: `Location: ${withHttps(downgrade)}`,
    };
  } else if (discovery.url.startsWith('http:')) {
    yield {
      code: 'http_page',
      message: `${oneLine(discovery.url)} is not encrypted`,
      hint: 'Anybody on the way can change its links and sign in as you. Serve it over https, and redirect to that with a 301. Apps will see the https address as a new identity.',
    };
  }
}

function* temporaryRedirect({ discovery, me }: Site): Generator<Finding> {
  const hop = discovery.redirects.find(isTemporary);
  if (!hop || me === discovery.url) return;
  yield {
    code: 'temporary_redirect',
    message: `${oneLine(hop.url)} redirects with a ${hop.status}, which is temporary`,
    hint: `Apps send ${oneLine(me)} to your server as "me", and some servers echo that as your identity. If you have moved to ${oneLine(discovery.url)} for good, redirect with a 301 or 308.`,
  };
}

function* conflictingLinks({ links }: Pick<Site, 'links'>): Generator<Finding> {
  for (const rel of [...SERVER_RELS, 'token_endpoint']) {
    const [first, ...rest] = links.filter((link) => link.rel === rel);
    const other = rest.find((link) => link.url !== first?.url);
    if (!first || !other) continue;
    const describe = (link: Link): string =>
      `${oneLine(link.url ?? link.href)} in the ${placeOf(link)}`;
    yield {
      code: 'conflicting_links',
      message: `rel="${rel}" is ${describe(first)}, but ${describe(other)}`,
      hint: 'The first one wins, and headers come before HTML. Remove the wrong one, or make them the same.',
      fix: first.url && linkLine(rel, first.url, other.source),
    };
  }
}

function* misplacedLink({ misplaced, links, discovery }: Site): Generator<Finding> {
  if (!misplaced || firstLink(links, misplaced.rel)) return;
  yield {
    code: 'misplaced_link',
    message: `A rel="${misplaced.rel}" link is an <a>, or is outside the head`,
    hint: 'It does not count there. If it is yours, put it in a <link> in the <head>.',
    fix: endpointUrl(misplaced.href, discovery.url) && linkLine(misplaced.rel, misplaced.href),
  };
}

function* malformedLink({ malformed, links }: Site): Generator<Finding> {
  if (!malformed || firstLink(links, malformed.rel)) return;
  const faults = {
    header: 'is in a Link header that cannot be read',
    rel: 'has its rel misspelt',
    href: 'has no href',
  };
  yield {
    code: 'malformed_link',
    message: `A rel="${malformed.rel}" link ${faults[malformed.fault]}`,
    hint: 'It does not count as it is. Correct it, or remove it.',
    fix: mendedLine(malformed),
  };
}

function* olderRelsOnly({ fields }: Site): Generator<Finding> {
  if (fields) return;
  yield {
    code: 'no_metadata',
    message: 'The page has only the older IndieAuth links',
    hint: 'They work here, but newer apps may look only for metadata. If your server publishes metadata, link to it too.',
    fix: linkLine('indieauth-metadata', YOUR_METADATA),
  };
}

function* olderRelsDiffer({ fields, links, discovery }: Site): Generator<Finding> {
  const endpoints = {
    authorization_endpoint: discovery.authorizationEndpoint,
    token_endpoint: discovery.tokenEndpoint,
  };
  for (const [rel, endpoint] of Object.entries(fields ? endpoints : {})) {
    const link = firstLink(links, rel);
    if (!link || !endpoint || endpointUrl(link.url) === endpoint) continue;
    yield {
      code: 'older_link_differs',
      message: `rel="${rel}" is ${oneLine(link.url ?? link.href)}, but the metadata says ${oneLine(endpoint)}`,
      hint: 'The metadata wins here, but older apps follow the link. Make them the same.',
      fix: linkLine(rel, endpoint, link.source),
    };
  }
}

function* noTokenEndpoint({ discovery, fields, links }: Site): Generator<Finding> {
  if (discovery.tokenEndpoint) return;
  const rel = 'token_endpoint';
  const link = firstLink(links, rel);
  const url = endpointUrl(link?.url) ?? 'YOUR-TOKEN-ENDPOINT';
  const ignored = fields && link ? ` A rel="${rel}" link is not used beside metadata.` : '';
  yield {
    code: 'no_token_endpoint',
    message: `The ${fields ? 'metadata' : 'page'} names no usable token endpoint`,
    hint: `You can sign in, except to apps that ask to act on your site, such as Micropub editors.${ignored}`,
    fix: fields ? metadataLine(rel, url) : linkLine(rel, url, link?.source),
  };
}

function* optionalEndpoints(site: Site): Generator<Finding> {
  const { discovery, fields, links } = site;
  for (const [name, key] of OPTIONAL_ENDPOINTS) {
    const [url, written] = [discovery[key], fields?.[name]];
    if (!url && written && name !== 'token_endpoint') {
      yield {
        code: 'unusable_endpoint',
        message: `The ${name} is not an http(s) URL${typeof written === 'string' ? `: ${quote(written)}` : ''}`,
        hint: 'Apps ignore it. Correct it in the metadata, or leave it out.',
      };
    }
    const refusal = url && site.refusalOf(url);
    if (!refusal) continue;
    const insecure = refusal.code === 'insecure_endpoint';
    const line = fields
      ? metadataLine(name, withHttps(url))
      : linkLine(name, withHttps(url), firstLink(links, name)?.source);
    yield {
      code: refusal.code,
      message: `The ${name} ${oneLine(url)} is ${insecure ? 'not encrypted' : 'at a private address'}`,
      hint: 'Apps that need it will refuse to send anything to it. Serve it over https at a public address.',
      fix: insecure ? line : undefined,
    };
  }
}

function* announcements({ fields }: Site): Generator<Finding> {
  if (!fields) return;
  const methods = fields.code_challenge_methods_supported;
  if (!Array.isArray(methods) || !methods.includes('S256')) {
    yield {
      code: 'no_s256',
      message: 'The metadata does not announce PKCE with S256',
      hint: 'Apps send it anyway, but a server that ignores it lets a stolen code be used. Update the server, or say that it supports S256.',
      fix: metadataLine('code_challenge_methods_supported', ['S256']),
    };
  }
  const iss = 'authorization_response_iss_parameter_supported';
  if (fields[iss] !== true) {
    yield {
      code: 'no_iss',
      message:
        fields[iss] === false
          ? 'The metadata says that the server sends no "iss" parameter'
          : 'The metadata does not promise that the server sends an "iss" parameter',
      hint: 'A server with metadata must add "iss" to its redirect, or the sign-in ends in issuer_mismatch. Make sure that it does, and say so.',
      fix: metadataLine(iss, true),
    };
  }
}

import { withHeaders, type Reply } from '../http/message.js';
import { homePage, profilePage, type Link } from '../pages/pages.js';
import type { Person } from '../state/people.js';
import type { Site } from '../state/site.js';
import { json } from './answers.js';

const RELS = {
  metadata: 'indieauth-metadata',
  authorization: 'authorization_endpoint',
  token: 'token_endpoint',
};

/** A person's page, or with no person the home page, which leads to the same server. */
export function discoveryPage(site: Site, person: Person | undefined): Reply {
  if (person && !person.hasServer) return profilePage(site, person, []);
  const { preset, endpoints } = site;
  const hrefs = preset.relativeLinks ? preset.paths : endpoints;
  const links: Link[] = [
    ...preset.links.map((name) => ({ rel: RELS[name], href: hrefs[name] ?? '' })),
    { rel: 'micropub', href: endpoints.micropub },
  ];
  const page = person ? profilePage(site, person, links) : homePage(site, links);
  if (!preset.linkHeaders) return page;
  return withHeaders(page, { link: links.map(({ rel, href }) => `<${href}>; rel="${rel}"`) });
}

export function metadata(site: Site): Reply {
  const { endpoints } = site;
  return json(site, {
    issuer: site.issuer,
    authorization_endpoint: endpoints.authorization,
    token_endpoint: endpoints.token,
    introspection_endpoint: endpoints.introspection,
    revocation_endpoint: endpoints.revocation,
    userinfo_endpoint: endpoints.userinfo,
    code_challenge_methods_supported: ['S256'],
    ...site.preset.metadata,
  });
}

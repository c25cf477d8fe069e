import type { Reply } from '../http/message.js';
import { accountsOf, type Person } from '../state/people.js';
import { FALLBACK_PATH, type Authorization, type Site } from '../state/site.js';
import { scopeToGrant } from '../state/tokens.js';
import type { TestPost } from '../types.js';
import { markup, type Html } from './html.js';
import { layout } from './layout.js';

export interface Link {
  rel: string;
  href: string;
}

export const CONSENT_PATH = '/-/consent';

const FALLBACK_IMITATES = 'indielogin.com';
const PEOPLE_ON_HOME_PAGE = 20;
const SCOPE_MEANINGS = new Map([
  ['profile', 'See your name and photo'],
  ['email', 'See your email address'],
  ['create', 'Publish posts on your site'],
  ['draft', 'Save drafts on your site'],
  ['update', 'Edit your posts'],
  ['delete', 'Delete your posts'],
  ['media', 'Upload files to your site'],
  ['read', 'Read your feeds'],
]);

export function profilePage(site: Site, person: Person, links: Link[]): Reply {
  const { name, email } = person.profile;
  // A `u-url` and `u-uid` that both name the page make this its representative h-card.
  const content = markup`<div class="h-card">
${photo(person)}
<h1 class="p-name">${name}</h1>
<p><a class="u-url u-uid" href="${person.me}">${person.me}</a></p>
${email && markup`<p><a class="u-email" href="mailto:${email}">${email}</a></p>`}
</div>
${person.hasServer ? undefined : relMeLinks(person)}
<p class="soft">Sign in to an app with this page's address.</p>`;
  return layout(site, { title: name ?? person.me, head: links.map(linkTag), content });
}

export function homePage(site: Site, links: Link[]): Reply {
  const rows = site.people
    .all()
    .slice(0, PEOPLE_ON_HOME_PAGE)
    .map(
      ({ me, handle, profile }) =>
        markup`<li><a href="${me}">${profile.name ?? handle}</a> <code>${me}</code></li>`,
    );
  const people = markup`<p class="soft">Sign in to an app with one of these addresses.</p><ul>${rows}</ul>`;
  const nobody = markup`<p class="soft">Nobody has an account here yet.</p>`;
  const content = markup`<h1>IndieAuth test server</h1>${rows.length > 0 ? people : nobody}`;
  return layout(site, { title: 'People', head: links.map(linkTag), content });
}

export function consentPage(
  site: Site,
  prompt: {
    authorization: Authorization;
    person: Person | undefined;
    client: { name?: string; logo?: string } | undefined;
    ticket: string;
  },
): Reply {
  const { me, clientId, scope } = prompt.authorization;
  const title = `Sign in to ${prompt.client?.name ?? new URL(clientId).host}?`;
  const name = prompt.person?.profile.name;
  const rows = scopeToGrant(site, scope).map(
    (granted) =>
      markup`<li>${SCOPE_MEANINGS.get(granted) ?? 'Use another permission'} <code>${granted}</code></li>`,
  );
  const logo = prompt.client?.logo;
  const refusal = site.preset.cancel === 'no-button' ? undefined : 'Deny';
  const content = markup`${photo(prompt.person)}
${logo && markup`<img src="${logo}" alt="The app's logo" width="88" height="88">`}
<h1>${title}</h1>
${name && markup`<p>as <strong>${name}</strong></p>`}
<p class="soft">${me}</p>
<ul aria-label="What the app may do"><li>Know your web address</li>${rows}</ul>
${decisionForm(CONSENT_PATH, prompt.ticket, refusal, 'Approve')}
<p class="soft">Requested by ${clientId}</p>`;
  return layout(site, { title, content });
}

export function fallbackPage(
  site: Site,
  { person, clientId, ticket }: { person: Person; clientId: string; ticket: string },
): Reply {
  const title = `Sign in to ${new URL(clientId).host}`;
  const rows = accountsOf(person).map(
    ({ label, href }) => markup`<li>${label} <code>${href}</code></li>`,
  );
  const content = markup`${photo(person)}
<h1>${title}</h1>
<p class="soft">as ${person.me}</p>
<ul aria-label="Accounts that your website links to">${rows}</ul>
<p>The real service would now have you prove that one of these is yours. This simulation skips that.</p>
${decisionForm(`${FALLBACK_PATH}select`, ticket, 'Cancel', 'Continue')}
<p class="soft">Requested by ${clientId}</p>`;
  return layout(site, { title, content, imitates: FALLBACK_IMITATES });
}

/** The real service shows its failures with status 200. */
export function fallbackProblemPage(site: Site, problem: string): Reply {
  return problemPage(site, 200, problem, FALLBACK_IMITATES);
}

export function notePage(site: Site, { me, content, properties }: TestPost): Reply {
  const photos = site.uploads
    .filter(({ url }) => properties.photo?.includes(url))
    .map(({ url, name }) => markup`<img class="u-photo" src="${url}" alt="${name}">`);
  return layout(site, {
    title: 'Note',
    content: markup`<article class="h-entry">
${photos}<p class="p-content">${content}</p>
<p class="soft">by <a class="u-author" href="${me}">${me}</a></p>
</article>`,
  });
}

export function problemPage(site: Site, status: number, problem: string, imitates?: string): Reply {
  const title = 'That did not work';
  const content = markup`<h1>${title}</h1><p>${problem}</p>`;
  return { ...layout(site, { title, status, content, imitates }), problem };
}

function relMeLinks(person: Person): Html {
  const rows = accountsOf(person).map(
    ({ label, href }) => markup`<li><a rel="me" href="${href}">${label}</a></li>`,
  );
  return markup`<ul aria-label="Elsewhere">${rows}</ul><p class="soft">This website names no IndieAuth server.</p>`;
}

function decisionForm(action: string, ticket: string, no: string | undefined, yes: string): Html {
  return markup`<form method="post" action="${action}">
<input type="hidden" name="ticket" value="${ticket}">
${no && markup`<button name="decision" value="deny">${no}</button>`}
<button name="decision" value="approve">${yes}</button>
</form>`;
}

function photo(person: Person | undefined): Html | undefined {
  const src = person?.profile.photo;
  return src ? markup`<img class="u-photo" src="${src}" alt="" width="88" height="88">` : undefined;
}

function linkTag({ rel, href }: Link): Html {
  return markup`<link rel="${rel}" href="${href}">\n`;
}

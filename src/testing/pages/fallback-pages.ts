import type { Reply } from '../http/message.js';
import { accountsOf, type Person } from '../state/people.js';
import type { Site } from '../state/site.js';
import { markup } from './html.js';
import { layout } from './layout.js';
import { photo, problemPage } from './pages.js';

const IMITATES = 'indielogin.com';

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
<form method="post" action="${new URL('select', site.fallback.url).pathname}">
<input type="hidden" name="ticket" value="${ticket}">
<button name="decision" value="deny">Cancel</button>
<button name="decision" value="approve">Continue</button>
</form>
<p class="soft">Requested by ${clientId}</p>`;
  return layout(site, { title, content, imitates: IMITATES });
}

/** The real service shows its failures with status 200. */
export function fallbackProblemPage(site: Site, problem: string): Reply {
  return problemPage(site, 200, problem, IMITATES);
}

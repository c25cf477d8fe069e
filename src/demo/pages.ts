import type { Identity, Session } from 'nestjs-indieauth';
import type { LocalSites } from './local-server.js';

const STYLE = `
:root { color-scheme: light dark; --accent: light-dark(#2850c8, #93b0ff); --edge: light-dark(#dfe2e7, #2c313b); }
* { box-sizing: border-box; }
body { margin: 0; min-height: 100svh; padding: 1rem; display: grid; place-items: center;
  font: 1rem/1.5 system-ui, sans-serif; background: light-dark(#f4f5f7, #101216); }
main { width: 100%; max-width: 27rem; min-width: 0; padding: clamp(1.25rem, 6vw, 2.25rem); overflow-wrap: anywhere;
  background: light-dark(#fff, #1a1d24); border: 1px solid var(--edge); border-radius: 1rem; }
h1 { margin: 0; font-size: 1.5rem; line-height: 1.25; }
p, dt { color: light-dark(#555d6b, #a6adbb); }
a { color: var(--accent); }
img { display: block; margin-bottom: 1rem; border-radius: 50%; object-fit: cover; }
dt { margin-top: .75rem; font-size: .875rem; }
dd { margin: 0; }
code { user-select: all; color: CanvasText; }
button, .button { display: block; width: 100%; margin-top: 1.25rem; padding: .75rem; border: 0; border-radius: .5rem; cursor: pointer;
  font: 600 1rem/1.5 system-ui, sans-serif; text-align: center; text-decoration: none; background: var(--accent); color: light-dark(#fff, #101216); }
form button { background: none; color: var(--accent); box-shadow: inset 0 0 0 1px var(--accent); }
form button { margin-top: .75rem; }
h2 { margin: 1.5rem 0 0; font-size: 1rem; }
ul { margin: 0 0 .5rem; padding: 0; list-style: none; }
li { display: flex; gap: .75rem; align-items: center; justify-content: space-between; padding: .625rem 0; border-bottom: 1px solid var(--edge); }
li p { margin: 0; font-size: .8125rem; }
li form, li strong { flex: none; font-size: .875rem; }
li form button { margin: 0; padding: .5rem .875rem; }
`;

export function homePage(identity: Identity | undefined, sites: LocalSites | undefined): string {
  const noWebsite =
    sites &&
    `<p>No website yet? Use this one, which runs on your machine: <code>${escape(sites.alice)}</code></p>
    ${signInAs('Alice', sites.alice)}
    <p>This one has no IndieAuth server, and goes through a simulated fallback service: <code>${escape(sites.bob)}</code></p>
    ${signInAs('Bob', sites.bob)}
    <h2>See a sign-in that fails</h2>
    ${signInAs('Carol, who is not allowed', sites.carol)}
    <form method="post" action="/no-server"><button>Try a site with no server</button></form>`;
  return page(
    'IndieAuth demo',
    `<h1>IndieAuth demo</h1>
    <p>${identity ? `You are signed in as ${escape(identity.me)}` : 'You are not signed in. The account page is guarded, so it will ask for your website.'}</p>
    <a class="button" href="/account">Open the account page</a>
    ${(!identity && noWebsite) || ''}`,
  );
}

export function accountPage(
  { me, profile, createdAt }: Identity,
  sessions: Session[],
  current: Session,
): string {
  return page(
    'Your account',
    `${profile.photo ? `<img src="${escape(profile.photo)}" alt="Your photo" width="88" height="88">` : ''}
    <h1><bdi>${escape(profile.name ?? 'Your account')}</bdi></h1>
    <dl>
      <dt>Signed in as</dt><dd><a href="${escape(me)}">${escape(me)}</a></dd>
      <dt>First signed in</dt><dd>${createdAt.toUTCString()}</dd>
    </dl>
    <h2>Sessions</h2>
    <ul>${sessions.map((session) => sessionRow(session, session.id === current.id)).join('')}</ul>
    <p><a href="/admin">Open a page that you are not allowed to see</a></p>
    <form method="post" action="/indieauth/logout"><button>Sign out</button></form>`,
  );
}

function signInAs(name: string, me: string): string {
  return `<form method="post" action="/indieauth/start">
      <input type="hidden" name="url" value="${escape(me)}">
      <input type="hidden" name="returnTo" value="/account">
      <button>Sign in as ${name}</button>
    </form>`;
}

function sessionRow({ id, createdAt, userAgent = '' }: Session, isCurrent: boolean): string {
  const browser = ['Edg', 'Firefox', 'Chrome', 'Safari'].find((name) =>
    userAgent.includes(`${name}/`),
  );
  const end = `<form method="post" action="/account/sessions/${id}/end"><button>End</button></form>`;
  return `<li>
      <div title="${escape(userAgent)}">${browser === 'Edg' ? 'Edge' : (browser ?? 'A browser')}<p>${createdAt?.toUTCString().replace(/^.{5}|:\d\d(?= )/g, '') ?? ''}</p></div>
      ${isCurrent ? '<strong>This one</strong>' : end}
    </li>`;
}

function page(title: string, body: string): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="same-origin">
<title>${title}</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<main>${body}</main>
</html>`;
}

/** A profile is a stranger's text. */
function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

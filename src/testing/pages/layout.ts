import { reply, withHeaders, type Reply } from '../http/message.js';
import type { Site } from '../state/site.js';
import { Html, markup } from './html.js';

const STYLE = new Html(`
:root { color-scheme: light dark; --page: #f3f5f4; --card: #fff; --text: #17211e; --soft: #55635e;
  --line: #d9e0dd; --accent: #0b6e58; --on-accent: #fff; --note: #fdf1cf; --on-note: #5f4400 }
@media (prefers-color-scheme: dark) {
  :root { --page: #101514; --card: #1a2220; --text: #e9f0ed; --soft: #9fb0aa; --line: #313d39;
    --accent: #5fd6b5; --on-accent: #06261e; --note: #382e10; --on-note: #f3d889 }
}
* { box-sizing: border-box }
body { margin: 0; min-height: 100vh; display: grid; grid-template: auto 1fr / minmax(0, 1fr);
  background: var(--page); color: var(--text); font: 1rem/1.5 system-ui, sans-serif;
  overflow-wrap: anywhere }
header { padding: .6rem 1rem; background: var(--note); color: var(--on-note); font-size: .875rem;
  text-align: center }
main { place-self: center; width: min(27rem, 100% - 2rem); margin: 1.5rem 0; text-align: center;
  padding: clamp(1.25rem, 6vw, 2.25rem); background: var(--card); border: 1px solid var(--line);
  border-radius: 1rem; box-shadow: 0 .5rem 2rem #0000000f }
h1 { margin: 0 0 .25rem; font-size: 1.4rem; line-height: 1.25; text-wrap: balance }
p { margin: .25rem 0 }
a { color: var(--accent) }
img { border-radius: 50%; margin-bottom: .75rem; object-fit: cover }
article img { max-width: 100%; border-radius: .6rem }
.soft { color: var(--soft); font-size: .875rem }
ul { margin: 1.25rem 0; padding: 0; list-style: none; text-align: left;
  border: 1px solid var(--line); border-radius: .6rem }
li { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: baseline;
  gap: 0 1rem; padding: .6rem .9rem }
li + li { border-top: 1px solid var(--line) }
code { color: var(--soft); font: .8rem ui-monospace, monospace }
form { display: flex; gap: .75rem; margin: 1rem 0 }
button { flex: 1; min-height: 2.75rem; border: 1px solid var(--soft); border-radius: .6rem;
  background: none; color: inherit; font: inherit; font-weight: 600; cursor: pointer }
button[value=approve] { border-color: var(--accent); background: var(--accent);
  color: var(--on-accent) }
button:hover { opacity: .88 }
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px }
`);

// No `form-action`: browsers apply it to the redirect back to the app as well.
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src http: https: data:";

export function layout(
  { preset }: Site,
  page: { title: string; content: Html; head?: Html[]; status?: number; imitates?: string },
): Reply {
  const { imitates = preset.imitates } = page;
  const imitation = imitates && ` It imitates ${imitates}.`;
  const document = markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${page.title} · Local test server</title>
${page.head}<link rel="icon" href="data:,">
<style>${STYLE}</style>
</head>
<body>
<header><strong>This is a local test server.</strong> Its people are made up, and it asks for no password.${imitation}</header>
<main>${page.content}</main>
</body>
</html>
`;
  return withHeaders(reply(page.status ?? 200, 'text/html', document.text), {
    'content-security-policy': POLICY,
  });
}

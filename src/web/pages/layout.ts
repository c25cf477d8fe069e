import { createHash } from 'node:crypto';
import { Html, markup } from './html.js';
import { STYLE } from './style.js';

/** A scheme is anything before a colon, unless a port number follows. */
export const SCRIPT = `
const form = document.forms[0];
form.addEventListener('submit', () => {
  const typed = form.url.value.replace(/^[\\s\\p{Cf}]+/u, '');
  const hasScheme = /^[a-z][a-z\\d+.-]*:(?!\\d+([/?#]|$))/i.test(typed);
  if (typed && !hasScheme) form.url.value = 'https://' + typed.replace(/^\\/\\//, '');
});
`;

const digest = (text: string): string =>
  `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** It has no `form-action`, which browsers would also apply to the redirect to a person's server. */
export const CONTENT_SECURITY_POLICY = `default-src 'none'; style-src ${digest(STYLE)}; script-src ${digest(SCRIPT)}; img-src data:; base-uri 'none'; frame-ancestors 'none'`;

export function layout(title: string, body: Html, head?: Html): string {
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="data:,">
${head}
<style>${new Html(STYLE)}</style>
</head>
<body>
${body}
</body>
</html>
`.text;
}

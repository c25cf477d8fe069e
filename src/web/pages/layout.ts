import { createHash } from 'node:crypto';
import { Html, markup } from './html.js';
import { SCRIPT } from './script.js';
import { STYLE } from './style.js';

const digest = (text: string): string =>
  `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** It has no `form-action`, which browsers would also apply to the redirect to a person's server. */
export const CONTENT_SECURITY_POLICY = `default-src 'none'; style-src ${digest(STYLE)}; script-src ${digest(SCRIPT)}; img-src data:; base-uri 'none'; frame-ancestors 'none'`;

/** The meta tag makes Turbo load the page whole, so that our style and script stay out of the app's. */
export function layout(title: string, body: Html, head?: Html, lang = 'en', dir = 'ltr'): string {
  return markup`<!doctype html>
<html lang="${lang}" dir="${dir}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="turbo-visit-control" content="reload">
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

import type { Problem, Words } from '../settings/text.js';
import { markup, type Html } from './html.js';

export const GLOBE = markup`<svg width="40" height="40" viewBox="0 0 24 24" fill="none" stroke="currentColor" stroke-width="1.5" aria-hidden="true"><circle cx="12" cy="12" r="10"/><ellipse cx="12" cy="12" rx="4.5" ry="10"/><path d="M2.8 8.5h18.4M2.8 15.5h18.4"/></svg>`;

/** Turbo and htmx would send a form by script, which cannot follow a redirect to another site. */
export const PLAIN_FORM = markup`data-turbo="false" hx-boost="false"`;

export function details({ code, message }: Problem, words: Words): Html {
  return markup`<details><summary>${words.details}</summary><div lang="en" dir="ltr"><code>${code}</code>: ${message}</div></details>`;
}

export function returnToField(returnTo: string | undefined): Html {
  return markup`${returnTo && markup`<input type="hidden" name="returnTo" value="${returnTo}">`}`;
}

export function waysToAServer(words: Words): Html {
  return markup`<h2>${words.ways}</h2>
<ul>
<li><a href="https://indiekey.id/">${words.wayHosted}</a></li>
<li><a href="https://wordpress.org/plugins/indieauth/">${words.wayWordPress}</a></li>
<li><a href="https://micro.blog/">${words.wayMicroBlog}</a></li>
<li><a href="https://indieweb.org/IndieAuth">${words.wayOwn}</a></li>
</ul>
<p>${words.paste}</p>
<pre dir="ltr"><code>${`<link rel="indieauth-metadata" href="${words.serverAddress}">`}</code></pre>`;
}

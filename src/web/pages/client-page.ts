import type { ClientMetadata } from '../settings/site.js';
import { fill, type Words } from '../settings/text.js';
import { markup } from './html.js';
import { layout } from './layout.js';
import { GLOBE } from './parts.js';

export interface ClientPageOptions {
  /** The sign-in form. Some servers send a person who cancels to the client id. */
  loginPath: string;
  home: string;
  words: Words;
}

/**
 * The client id for servers that read HTML: an h-app, a title, and the redirect URL. Indiekit and
 * Taproot use an h-app only if its `url` is the client id, and Taproot reads the logo as `photo`.
 */
export function clientPage(
  client: ClientMetadata,
  { loginPath, home, words }: ClientPageOptions,
): string {
  return layout(
    client.client_name,
    markup`<main class="h-app h-x-app">
<a class="u-url" href="${client.client_id}" hidden></a>
${client.logo_uri && markup`<img class="u-logo u-photo" src="${client.logo_uri}" alt="" hidden>`}
${GLOBE}
<h1 class="p-name">${client.client_name}</h1>
<p>${words.clientAbout}</p>
<a class="button" href="${loginPath}">${words.clientSignIn}</a>
<footer><a href="${home}">${fill(words.home, { app: client.client_name })}</a></footer>
</main>`,
    markup`<link rel="redirect_uri" href="${client.redirect_uris[0]}">`,
    words.lang,
    words.dir,
  );
}

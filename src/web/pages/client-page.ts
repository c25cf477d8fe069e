import type { ClientMetadata } from '../settings/site.js';
import { markup } from './html.js';
import { layout } from './layout.js';

export interface ClientPageOptions {
  /** The sign-in form. Some servers send a person who cancels to the client id. */
  loginPath: string;
  words: { lang: string; dir?: string; clientAbout: string; clientSignIn: string };
}

/**
 * The client id for servers that read HTML: an h-app, a title, and the redirect URL. Indiekit and
 * Taproot use an h-app only if its `url` is the client id, and Taproot reads the logo as `photo`.
 */
export function clientPage(
  client: ClientMetadata,
  { loginPath, words }: ClientPageOptions,
): string {
  return layout(
    client.client_name,
    markup`<main class="h-app h-x-app">
<a class="u-url" href="${client.client_id}" hidden></a>
${client.logo_uri && markup`<img class="u-logo u-photo" src="${client.logo_uri}" alt="" hidden>`}
<h1><a class="p-name" href="${client.client_uri}">${client.client_name}</a></h1>
<p>${words.clientAbout}</p>
<p><a href="${loginPath}">${words.clientSignIn}</a></p>
</main>`,
    markup`<link rel="redirect_uri" href="${client.redirect_uris[0]}">`,
    words.lang,
    words.dir,
  );
}

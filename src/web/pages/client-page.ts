import type { ClientMetadata } from '../app/site.js';
import { markup } from './html.js';
import { layout } from './layout.js';

/** The client id for servers that read HTML: an h-app, a title, and the redirect URL. */
export function clientPage(client: ClientMetadata): string {
  return layout(
    client.client_name,
    markup`<main class="h-app h-x-app">
${client.logo_uri && markup`<img class="u-logo" src="${client.logo_uri}" alt="" hidden>`}
<h1><a class="p-name u-url" href="${client.client_uri}">${client.client_name}</a></h1>
<p>This page tells IndieAuth servers which app is asking you to sign in.</p>
</main>`,
    markup`<link rel="redirect_uri" href="${client.redirect_uris[0]}">`,
  );
}

import { markup } from './html.js';
import { layout } from './layout.js';

/** Sends a browser on by a navigation of its own, to which `form-action` does not apply. */
export function onwardPage(url: string): string {
  return layout(
    'Signing in',
    markup`<main>
<h1>Signing in</h1>
<p><a href="${url}">Continue to ${new URL(url).host}</a></p>
</main>`,
    markup`<meta http-equiv="refresh" content="0; url=${url}">`,
  );
}

import type { LoginPage } from '../app/options.js';
import { Html, markup } from './html.js';
import { layout, SCRIPT } from './layout.js';

/** Tells `start` that the form's page allows a redirect to another site. */
export const DIRECT_FIELD = 'direct';

/** `novalidate` lets `example.com` through when there is no script to add its scheme. */
export function loginPage({ action, clientName, entry, returnTo, error }: LoginPage): string {
  const problem =
    error &&
    markup`<div id="problem" role="alert">
<p id="hint">${error.hint}</p>
<details><summary>Technical details</summary><code>${error.code}</code>: ${error.message}</details>
</div>`;
  return layout(
    `${error ? 'Error: ' : ''}Sign in to ${clientName}`,
    markup`<main>
<svg width="40" height="40" viewBox="0 0 24 24" fill="none" stroke="currentColor" stroke-width="1.5" aria-hidden="true"><circle cx="12" cy="12" r="10"/><ellipse cx="12" cy="12" rx="4.5" ry="10"/><path d="M2.8 8.5h18.4M2.8 15.5h18.4"/></svg>
<h1>Sign in to ${clientName}</h1>
<p>Use your own website. It will ask you to approve, then send you back here.</p>
<form method="post" action="${action}" novalidate>
<label for="url">Your website</label>
<input type="url" name="url" id="url" value="${entry}" placeholder="example.com" autocomplete="url" autocapitalize="none" spellcheck="false" required autofocus${error && markup` aria-invalid="true" aria-describedby="hint"`}>
${problem}
${returnTo && markup`<input type="hidden" name="returnTo" value="${returnTo}">`}
<input type="hidden" name="${DIRECT_FIELD}" value="1">
<button type="submit">Sign in</button>
</form>
<footer>No password is shared with this app. Your site needs to support IndieAuth.</footer>
</main>
<script>${new Html(SCRIPT)}</script>`,
  );
}

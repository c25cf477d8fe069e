import type { IndieAuthErrorCode } from '../../errors/index.js';
import type { LoginPage } from '../settings/options.js';
import { fill, type Words } from '../settings/text.js';
import { GUESSED_FIELD } from '../sign-in/start-form.js';
import { Html, markup } from './html.js';
import { layout } from './layout.js';
import { details, GLOBE, PLAIN_FORM, returnToField, waysToAServer } from './parts.js';
import { SCRIPT } from './script.js';

/** Tells `start` that the form's page allows a redirect to another site. */
export const DIRECT_FIELD = 'direct';

interface OwnLoginPage extends LoginPage {
  guessed?: boolean;
  /** What was found on a site with no server, which is not its owner's mistake. */
  serverless?: string;
  loginPath: string;
  helpPath: string;
  /** The way back to the app, for somebody who does not want to sign in. */
  home: { href: string; app: string };
}

/** Failures that say nothing against the address in the field. */
const NOT_THE_ADDRESS: readonly IndieAuthErrorCode[] = [
  'access_denied',
  'attempt_expired',
  'cookie_missing',
  'state_mismatch',
  'rate_limited',
  'overloaded',
  'store_unavailable',
  'invalid_config',
];

export function loginPage(page: OwnLoginPage, words: Words): string {
  const { error, serverless } = page;
  const app = { app: page.clientName };
  const opening = serverless
    ? markup`<h1>${words.noServerTitle}</h1>
<p id="hint" role="alert">${words.hints?.no_server ?? serverless}</p>
${waysToAServer(words)}`
    : markup`${GLOBE}
<h1>${fill(words.title, app)}</h1>
<p>${fill(words.intro, app)}</p>`;
  return layout(
    fill(serverless ? words.noServerTitle : error ? words.errorTitle : words.title, app),
    markup`<main${serverless && markup` class="long"`}>
${opening}
${form(page, words)}
<footer>${!serverless && fill(words.footer, app)} <a href="${page.helpPath}"${page.challenge && markup` target="_blank"`}>${words.helpLink}</a>${serverless && error && details(error, words)}
<p><a href="${page.home.href}">${fill(words.home, page.home)}</a></p></footer>
</main>
<script>${new Html(SCRIPT)}</script>`,
    undefined,
    words.lang,
    words.dir,
  );
}

/**
 * `novalidate` lets `example.com` through when there is no script to add its scheme. No link may carry
 * a challenge, so a form that has one keeps its address and opens the help beside it.
 */
function form(page: OwnLoginPage, words: Words): Html {
  const { action, entry, guessed, returnTo, challenge, error, serverless, loginPath } = page;
  const problem =
    error &&
    !serverless &&
    markup`<div id="problem" role="alert">
<p id="hint">${error.hint}</p>
${details(error, words)}
</div>`;
  const isWrong =
    problem && (entry ? !NOT_THE_ADDRESS.includes(error.code) : error.code === 'invalid_url');
  // Focus would scroll a phone past the explanation, and cover it with the keyboard.
  const state = markup`${!serverless && markup` autofocus`}${isWrong && markup` aria-invalid="true"`}${error && markup` aria-describedby="hint"`}`;
  return markup`<form method="post" action="${action}" ${PLAIN_FORM} novalidate${error && !challenge && markup` data-home="${loginPath}"`}>
<label for="url">${words.label}</label>
<input type="url" name="url" id="url" value="${entry}" placeholder="${words.placeholder}" dir="ltr" autocomplete="url" autocapitalize="none" spellcheck="false" required${state}>
${problem}
${returnToField(returnTo)}${challenge && markup`<input type="hidden" name="challenge" value="${challenge}">`}
<input type="hidden" name="${GUESSED_FIELD}" value="${guessed && '1'}">
<input type="hidden" name="${DIRECT_FIELD}" value="1">
<button type="submit" data-working="${words.working}">${words.submit}</button>
<span id="status" role="status"></span>
</form>`;
}

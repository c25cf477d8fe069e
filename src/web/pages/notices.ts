import type { Site } from '../settings/site.js';
import { fill, type Problem, type Words } from '../settings/text.js';
import { markup, type Html } from './html.js';
import { layout } from './layout.js';
import { details, PLAIN_FORM, returnToField, waysToAServer } from './parts.js';

/** The pages that say one thing, and lead on. */
export class Notices {
  constructor(
    private readonly site: Site,
    private readonly words: Words,
  ) {}

  /** Sends a browser on by a navigation of its own, to which `form-action` does not apply. */
  onward(url: string): string {
    const { onwardTitle, onward } = this.words;
    const link = markup`<p><a href="${url}">${this.say(onward, { host: new URL(url).host })}</a></p>`;
    return this.page(
      onwardTitle,
      link,
      markup`<meta http-equiv="refresh" content="0; url=${url}">`,
    );
  }

  /** The sign-in will fail, unless a redirect leads from the app's own address to this host. */
  otherHost(host: string, returnTo: string | undefined, url: string): string {
    const { words, site } = this;
    const own = { host: new URL(site.origins.own).host };
    return this.page(
      words.onwardTitle,
      markup`<p role="alert">${this.say(words.otherHost, { host })} ${this.say(words.ownHost, own)}</p>
<a class="button" href="${site.origins.own + site.loginPath(returnTo)}">${this.say(words.onward, own)}</a>
<footer><a href="${url}">${this.say(words.stayHere)}</a></footer>`,
    );
  }

  /** `inOwnTab` is for the form of a handoff, to which no link can lead back. */
  help(returnTo: string | undefined, fallbackUrl: string | undefined, inOwnTab: boolean): string {
    const { words } = this;
    const fallback =
      fallbackUrl && this.say(words.helpFallback, { host: new URL(fallbackUrl).host });
    return this.page(
      words.helpTitle,
      markup`<p>${this.say(words.helpName)}</p>
<p>${this.say(words.helpSteps)}</p>
${fallback && markup`<p>${fallback}</p>`}
${waysToAServer(words)}
${inOwnTab ? markup`<footer>${this.say(words.helpClose)}</footer>` : this.button(this.site.loginPath(returnTo), words.helpBack)}`,
    );
  }

  signedIn(me: string, returnTo: string | undefined): string {
    const { words, site } = this;
    return this.page(
      words.signedInTitle,
      markup`<p>${this.say(words.signedInAs, { me })}</p>
${this.button(returnTo ?? site.home, words.continue)}
<footer><a href="${site.loginPath(returnTo)}">${words.switch}</a></footer>`,
    );
  }

  /** With sessions of its own, only the app can sign anybody out. */
  forbidden(me: string, page: string | undefined, canSignOut: boolean): string {
    const { words, site } = this;
    return this.page(
      words.forbiddenTitle,
      markup`<p>${this.say(words.signedInAs, { me })}</p>
${this.button(site.loginPath(page), words.switch)}
${canSignOut && this.signOutForm(site.loginPath(page), 'quiet')}
${this.wayHome()}`,
    );
  }

  notSignedOut(problem: Problem, returnTo: string | undefined): string {
    const { words } = this;
    const crossSite = problem.code === 'cross_site_request';
    return this.page(
      words.notSignedOutTitle,
      markup`<p role="alert">${crossSite ? this.say(words.notSignedOut) : problem.hint}</p>
${details(problem, words)}
${this.signOutForm(returnTo ?? this.site.loginPath())}
${this.wayHome()}`,
    );
  }

  /** An empty `href` is the callback itself, which can still sign the person in. */
  busy(problem: Problem, returnTo: string | undefined): string {
    const { words } = this;
    return this.page(
      words.busyTitle,
      markup`<p role="alert">${problem.hint}</p>
${details(problem, words)}
${this.button('', words.retry)}
${this.wayHome(returnTo)}`,
    );
  }

  unfinished(problem: Problem, returnTo: string | undefined): string {
    const { words } = this;
    return this.page(
      words.unfinishedTitle,
      markup`<p role="alert">${problem.hint}</p>
${details(problem, words)}
${this.button(returnTo ?? this.site.home, words.home)}`,
    );
  }

  /** It always has a `returnTo`, because an app need not have a home page. */
  private signOutForm(returnTo: string, style?: string): Html {
    return markup`<form method="post" action="${this.site.path('logout')}" ${PLAIN_FORM} class="alone">${returnToField(returnTo)}<button class="${style}">${this.words.signOut}</button></form>`;
  }

  private wayHome(href = this.site.home): Html {
    return markup`<footer><a href="${href}">${this.say(this.words.home)}</a></footer>`;
  }

  private button(href: string, text: string): Html {
    return markup`<a class="button" href="${href}">${this.say(text)}</a>`;
  }

  private page(title: string, body: Html, head?: Html): string {
    const { lang, dir } = this.words;
    const heading = this.say(title);
    return layout(heading, markup`<main>\n<h1>${heading}</h1>\n${body}\n</main>`, head, lang, dir);
  }

  private say(text: string, values?: Record<string, string>): string {
    return fill(text, { app: this.site.name, ...values });
  }
}

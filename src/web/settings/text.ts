import {
  checkOptions,
  IndieAuthError,
  is,
  isRecord,
  type IndieAuthErrorCode,
} from '../../errors/index.js';
import type { HttpRequest } from '../http/request.js';
import type { IndieAuthModuleOptions } from './options.js';

/** Every word of the pages. `{app}`, `{me}` and `{host}` are filled in. */
const ENGLISH = {
  lang: 'en',
  dir: 'ltr',

  // The form
  title: 'Sign in to {app}',
  errorTitle: 'Error: Sign in to {app}',
  intro: 'Use your own website. It will ask you to approve, then send you back here.',
  label: 'Your website',
  placeholder: 'example.com',
  submit: 'Sign in',
  working: 'Looking at your site…',
  details: 'Technical details',
  footer: 'No password is shared with this app.',
  helpLink: 'What is signing in with a website?',

  // The explanation that the form links to
  helpTitle: 'Signing in with a website',
  helpName: 'The address of your website is your name here. You need no new account or password.',
  helpSteps:
    'Your site names a server that can vouch for you, by a standard called IndieAuth. We send you there, you approve, and it tells {app} that the site is yours.',
  helpFallback:
    'If your site names no server, {host} checks a profile or an email address that it links to with rel="me".',
  helpBack: 'Back to signing in',
  helpClose: 'Close this tab to go back to signing in.',

  // A site with no server
  noServerTitle: 'Your site needs a sign-in server',
  ways: 'Ways to get a server',
  wayHosted: 'A hosted server',
  wayWordPress: 'The WordPress plugin',
  wayMicroBlog: 'A site on Micro.blog',
  wayOwn: 'A server of your own',
  paste: 'With a hosted server or your own, paste this into your page’s <head>:',
  serverAddress: 'address from your server',

  // On the way to the server, under helmet or from another host name
  onwardTitle: 'Signing in',
  onward: 'Continue to {host}',
  otherHost: 'You opened {app} at {host}.',
  ownHost: 'Its address is {host}, and signing in may work only there.',
  stayHere: 'Try here anyway',

  // A callback that comes again, the guard's 403, and a refused sign-out
  signedInTitle: 'You are signed in',
  signedInAs: 'You are signed in as {me}',
  continue: 'Continue',
  switch: 'Use another website',
  forbiddenTitle: 'You do not have access to this page',
  signOut: 'Sign out',
  notSignedOutTitle: 'You have not been signed out',
  notSignedOut:
    'Another site asked to sign you out of {app}. If that is what you want, do it here.',
  home: 'Back to {app}',

  // A callback that met a busy app, and a failed sign-in that the app began with `data`
  busyTitle: 'Almost signed in',
  retry: 'Try again',
  unfinishedTitle: 'That did not go through',

  // The client id
  clientAbout: 'This page tells IndieAuth servers which app is asking you to sign in.',
  clientSignIn: 'Sign in',
};

/** Plain text, in place of any of the pages' own. */
export type PageText = Partial<typeof ENGLISH> & {
  hints?: Partial<Record<IndieAuthErrorCode, string>>;
};

export type Words = typeof ENGLISH & Pick<PageText, 'hints'>;

const CHECKS = {
  ...Object.fromEntries(
    Object.keys(ENGLISH).map((name) => [
      name,
      [(text: unknown) => typeof text === 'string', 'a string'] as const,
    ]),
  ),
  hints: [
    (hints: unknown) =>
      isRecord(hints) &&
      Object.values(hints).every((hint) => hint === undefined || is.text[0](hint)),
    'an object of strings by error code',
  ] as const,
};

export function checkText(text: object): void {
  checkOptions<object>(text, CHECKS, 'text');
}

/** The words for one visitor, from the option `text`. */
export async function wordsFor(
  options: IndieAuthModuleOptions,
  request: HttpRequest,
): Promise<Words> {
  const text =
    (typeof options.text === 'function' ? await options.text(request) : options.text) ?? {};
  checkText(text);
  const given = Object.entries(text).filter(([, value]) => value !== undefined);
  return { ...ENGLISH, ...Object.fromEntries(given) };
}

/** In one pass, so that a value which holds a placeholder stays as it is. */
export function fill(text: string, values: Record<string, string>): string {
  return text.replace(/\{(app|me|host)\}/g, (whole, name: string) => values[name] ?? whole);
}

const appsOwn = new WeakSet<IndieAuthError>();

/** Runs a hook of the app's. The hint of an error that it throws is not replaced by `text.hints`. */
export async function inAppsWords(hook: () => unknown): Promise<unknown> {
  try {
    return await hook();
  } catch (error) {
    if (error instanceof IndieAuthError) appsOwn.add(error);
    throw error;
  }
}

export type Problem = ReturnType<IndieAuthError['toJSON']>;

export function problemOf(error: IndieAuthError, { hints }: PageText): Problem {
  const hint = appsOwn.has(error) ? undefined : hints?.[error.code];
  return { ...error.toJSON(), ...(hint && { hint }) };
}

import { encodeForm, redirect, type Reply } from '../http/message.js';
import { problemPage } from '../pages/pages.js';
import { scopeToGrant } from '../state/tokens.js';
import type { Authorization, Site } from '../state/site.js';

export const CODE_LIFETIME_SECONDS = 600;

export function approve(site: Site, authorization: Authorization): Reply {
  const scope = scopeToGrant(site, authorization.scope);
  return callBack(authorization, {
    code: site.codes.add({ ...authorization, scope }, CODE_LIFETIME_SECONDS),
    state: authorization.state,
    iss: site.issuer,
    me: site.preset.meInCallback ? authorization.me : undefined,
  });
}

export function deny(site: Site, authorization: Authorization): Reply {
  const { cancel, imitates } = site.preset;
  if (!cancel)
    return callBackWithError(site, authorization, 'access_denied', 'The request was denied.');
  const problem = `The person did not approve, and ${imitates} does not tell the app.`;
  if (cancel === 'no-button') return problemPage(site, 200, problem);
  return { ...redirect(cancel === 'to-client-id' ? authorization.clientId : site.url), problem };
}

export function callBackWithError(
  site: Site,
  authorization: Authorization,
  error: string,
  description: string,
): Reply {
  const { errorCallback } = site.preset;
  if (errorCallback === 'bare') return callBack(authorization, {});
  const traced = errorCallback === 'stack-trace';
  return callBack(authorization, {
    error,
    error_description: traced ? stackTrace(description) : description,
    state: authorization.state,
    iss: errorCallback ? undefined : site.issuer,
  });
}

export function callBack({ redirectUri }: Authorization, params: Record<string, unknown>): Reply {
  const url = new URL(redirectUri);
  // Appended as text, since `searchParams` would re-encode the query that the client chose.
  url.search = [url.search.slice(1), encodeForm(params)].filter(Boolean).join('&');
  return redirect(url.href);
}

/** Long and full of line breaks, which is what makes a real one awkward for a client. */
function stackTrace(message: string): string {
  const frames = Array.from(
    { length: 24 },
    (_, depth) => `#${depth} /srv/site/vendor/Pipeline.php(${40 + depth}): Pipeline->handle()`,
  );
  return [`Exception: ${message} in /srv/site/index.php:12`, 'Stack trace:', ...frames].join('\n');
}

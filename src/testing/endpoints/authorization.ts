import { parseUrl, splitScope, type Incoming, type Reply } from '../http/message.js';
import { consentPage, problemPage } from '../pages/pages.js';
import type { Preset } from '../presets/preset.js';
import type { Person } from '../state/people.js';
import type { Authorization, Site } from '../state/site.js';
import { approve, callBackWithError, CODE_LIFETIME_SECONDS, deny } from './callback.js';
import { readClientId, whyClientIsFatal, type ClientInfo, type Reroute } from './client-id.js';

/** The GET of the authorization endpoint (spec section 5.2). */
export async function authorize(site: Site, request: Incoming): Promise<Reply> {
  const { preset } = site;
  const { params } = request;
  const clientId = parseUrl(params.client_id);
  const redirectUri = parseUrl(params.redirect_uri);

  // Until the redirect URL is trusted, a problem is shown to the person (RFC 6749 section 4.1.2.1).
  if (!clientId || !/^https?:$/.test(clientId.protocol)) {
    return problemPage(site, 400, 'client_id must be an http or https URL.');
  }
  if (!redirectUri) return problemPage(site, 400, 'redirect_uri must be an absolute URL.');
  const invalid = addressProblem(preset, params, clientId);
  if (invalid) return problemPage(site, 400, invalid);

  const asks = site.consent === 'ask' && !request.played;
  const mustBeListed = preset.strict && clientId.origin !== redirectUri.origin;
  const client = await lookUpClient(preset, request, redirectUri, asks || mustBeListed);
  if (mustBeListed && !client?.redirectUris.includes(redirectUri.href)) {
    return problemPage(site, 400, unlistedRedirect(redirectUri, clientId));
  }
  const fatal =
    preset.client?.fragile &&
    (await whyClientIsFatal(clientId, client, rerouteOf(request, redirectUri)));
  if (fatal) return problemPage(site, 500, `${fatal} ${preset.imitates} would crash.`);

  // `me` is only a hint: a real server answers for whoever is logged in to it.
  const person = site.people.accountFor(params.me);
  if (!person && !preset.echoesMe) {
    return problemPage(site, 400, 'Nobody has an account here yet: call addPerson first.');
  }

  const authorization = readAuthorization(preset, params, person);
  const error = requestError(preset, request);
  if (error && preset.refusesEmailAlone === 'in-place') return problemPage(site, 400, error[1]);
  if (error) return callBackWithError(site, authorization, ...error);
  if (!asks) return (site.consent === 'deny' ? deny : approve)(site, authorization);

  const ticket = site.awaitingConsent.add(authorization, CODE_LIFETIME_SECONDS);
  return consentPage(site, { authorization, person, client, ticket });
}

/** The POST of the consent page. */
export function decide(site: Site, { params }: Incoming): Reply {
  const authorization = site.awaitingConsent.take(params.ticket);
  if (!authorization) {
    return problemPage(site, 400, 'This request has expired or was answered. Sign in again.');
  }
  return (params.decision === 'approve' ? approve : deny)(site, authorization);
}

function addressProblem(
  preset: Preset,
  { client_id: rawClientId = '', redirect_uri: rawRedirectUri = '', me }: Incoming['params'],
  clientId: URL,
): string | undefined {
  if (preset.needsMe?.includes('authorization') && !me)
    return 'The authorization request has no me parameter.';
  if (!preset.strict) return undefined;

  // Section 3.3, checked on the raw text because the URL parser hides dot segments.
  if (rawClientId.includes('#')) return 'client_id must not have a fragment.';
  if (/^[^?]*\/\.\.?(\/|\?|$)/.test(rawClientId)) return 'client_id must not have dot segments.';
  if (clientId.username || clientId.password) return 'client_id must not have a user or password.';
  const { hostname } = clientId;
  if (/^\[|^[\d.]+$/.test(hostname) && hostname !== '127.0.0.1' && hostname !== '[::1]') {
    return 'client_id must not be an IP address other than 127.0.0.1 or [::1].';
  }
  return rawRedirectUri.includes('#') ? 'redirect_uri must not have a fragment.' : undefined;
}

async function lookUpClient(
  { client: reader }: Preset,
  request: Incoming,
  redirectUri: URL,
  needed = false,
): Promise<ClientInfo | undefined> {
  if (!reader || (reader.onDemand && !needed)) return undefined;
  return readClientId(request.params.client_id ?? '', reader, rerouteOf(request, redirectUri));
}

function rerouteOf({ played }: Incoming, redirectUri: URL): Reroute | undefined {
  return played?.appOrigin ? { from: redirectUri.origin, to: played.appOrigin } : undefined;
}

function unlistedRedirect(redirectUri: URL, clientId: URL): string {
  return (
    `redirect_uri ${redirectUri.href} is on another origin than client_id ${clientId.href}, ` +
    'which does not list it. This server reads only a client id that is on loopback.'
  );
}

function readAuthorization(
  preset: Preset,
  params: Incoming['params'],
  person: Person | undefined,
): Authorization {
  const { client_id: clientId = '', redirect_uri: redirectUri = '', state } = params;
  const me = preset.echoesMe ? params.me : person?.me;
  const end = preset.finalSlash === 'added' ? '/' : '';
  return {
    me: preset.finalSlash ? me?.replace(/\/?$/, end) : me,
    clientId,
    scope: splitScope(params.scope),
    redirectUri: preset.mangles ? redirectUri.replace(/\?.*/s, '') : redirectUri,
    state: preset.mangles ? state?.replace(/["'\\]/g, '\\$&') : state,
    challenge: params.code_challenge,
  };
}

function requestError(
  preset: Preset,
  { params, url }: Incoming,
): [error: string, description: string] | undefined {
  const scope = splitScope(params.scope);
  if (preset.refusesEmailAlone && scope.includes('email') && !scope.includes('profile')) {
    return ['invalid_scope', 'The email scope needs the profile scope.'];
  }
  if (!preset.strict && !preset.checksRequest) return undefined;

  if (url.searchParams.size !== Object.keys(params).length) {
    return ['invalid_request', 'A parameter was sent twice.'];
  }
  if (params.response_type !== 'code') {
    return ['unsupported_response_type', 'response_type must be code.'];
  }
  if (!params.state) return ['invalid_request', 'state is required.'];
  if (params.code_challenge_method !== 'S256' || !/^[\w-]{43}$/.test(params.code_challenge ?? '')) {
    return ['invalid_request', 'An S256 code_challenge is required.'];
  }
  return undefined;
}

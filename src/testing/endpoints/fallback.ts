import { parseUrl, type Incoming, type Reply } from '../http/message.js';
import { fallbackPage, fallbackProblemPage } from '../pages/pages.js';
import type { Authorization, Site } from '../state/site.js';
import { json } from './answers.js';
import { callBack } from './callback.js';
import { challengeOf } from './redemption.js';

// This plays indielogin.com. Unlike an IndieAuth server, it wants clients to register, reads no
// client id, grants no scope, and never calls back with an error.

const CHOICE_LIFETIME_SECONDS = 120;
const CODE_LIFETIME_SECONDS = 60;

export function startAtFallback(site: Site, { params, played }: Incoming): Reply {
  const problem = requestProblem(site, params);
  if (problem) return fallbackProblemPage(site, problem);
  const person = site.people.at(params.me);
  if (!person) {
    return fallbackProblemPage(site, 'me must be the page of a person on this test server.');
  }

  const { client_id: clientId = '', redirect_uri: redirectUri = '', state } = params;
  const challenge = params.code_challenge;
  const login = { me: person.me, clientId, redirectUri, state, challenge, scope: [] };
  if (site.consent !== 'ask' || played) return conclude(site, login, site.consent !== 'deny');
  const ticket = site.fallback.awaitingChoice.add(login, CHOICE_LIFETIME_SECONDS);
  return fallbackPage(site, { person, clientId, ticket });
}

export function chooseAtFallback(site: Site, { params }: Incoming): Reply {
  const login = site.fallback.awaitingChoice.take(params.ticket);
  if (!login) return fallbackProblemPage(site, 'This sign-in has timed out. Start again.');
  return conclude(site, login, params.decision === 'approve');
}

/** As on the real service, a failed try leaves the code usable. */
export function redeemAtFallback(site: Site, { params }: Incoming): Reply {
  const refuse = (error: string, more: object) => json(site, { error, ...more }, 400);
  const missing = ['code', 'client_id', 'redirect_uri'].filter((name) => !(name in params));
  if (missing.length > 0) {
    return refuse('invalid_request', { details: missing.map((name) => `${name} is missing.`) });
  }
  const login = site.fallback.codes.get(params.code);
  if (!login) {
    return refuse('invalid_request', { error_description: 'The code is unknown or expired.' });
  }
  const [wrong] = [
    params.client_id !== login.clientId && 'client_id',
    params.redirect_uri !== login.redirectUri && 'redirect_uri',
    challengeOf(params.code_verifier) !== login.challenge && 'code_verifier',
  ].filter((name) => name !== false);
  if (wrong) return refuse('invalid_grant', { error_description: `${wrong} does not match.` });

  site.fallback.codes.delete(params.code);
  return json(site, { me: login.me });
}

function conclude(site: Site, login: Authorization, proven: boolean): Reply {
  if (!proven) {
    return fallbackProblemPage(site, 'The sign-in was cancelled. The app is not told.');
  }
  const code = site.fallback.codes.add(login, CODE_LIFETIME_SECONDS);
  return callBack(login, { code, state: login.state, iss: site.fallback.url });
}

function requestProblem({ fallback }: Site, params: Incoming['params']): string | undefined {
  const { client_id: clientId = '', code_challenge_method: method = 'S256' } = params;
  const client = parseUrl(clientId)?.hostname;
  if (!client || !fallback.clientIds.has(clientId)) {
    return `The client id "${clientId}" is not registered: call registerClient with it first.`;
  }
  const redirect = parseUrl(params.redirect_uri)?.hostname;
  if (redirect !== client && !redirect?.endsWith(`.${client}`)) {
    return 'redirect_uri must be a URL on the host of client_id, or under it.';
  }
  if (params.state === undefined) return 'state is required.';
  const hasChallenge = method === 'S256' && /^[\w-]{43}$/.test(params.code_challenge ?? '');
  return hasChallenge ? undefined : 'An S256 code_challenge is required.';
}

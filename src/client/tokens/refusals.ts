import { errorOf, type Answer } from '../values/answer.js';

const PASSING_STATUSES = new Set([408, 425, 429]);
const PASSING_ERRORS = new Set<unknown>(['server_error', 'temporarily_unavailable', 'slow_down']);
/** Some servers send their errors with a 200. */
const OAUTH_STATUSES = new Set([200, 400, 401, 403]);
const DEAD_GRANT_ERRORS = new Set<unknown>(['invalid_grant', 'invalid_token']);
/** The rest of RFC 6749 section 5.2, and Indiekit's word for them. */
const REQUEST_ERRORS = new Set<unknown>([
  'invalid_request',
  'invalid_client',
  'unauthorized_client',
  'unsupported_grant_type',
  'invalid_scope',
  'bad_request',
]);
const BAD_REFRESH_TOKEN =
  /\b(?:invalid|expired|revoked|unknown) refresh[ _]token|\brefresh[ _]token (?:is |has |was )?(?:been )?(?:invalid|expired|revoked|unknown|not found)/i;
/** Gateways put a status's name in `error`, as in "Forbidden". OAuth's errors are in lower case. */
const OAUTH_ERROR = /^[a-z_]{1,64}$/;

/** Whether the same request may well succeed in a minute. */
export function isPassing({ status, fields }: Answer): boolean {
  return status >= 500 || PASSING_STATUSES.has(status) || PASSING_ERRORS.has(fields?.error);
}

/** ProcessWire's `error` is `forbidden`, so only its description tells it from a gateway. */
export function saysGrantIsDead(answer: Answer): boolean {
  if (!OAUTH_STATUSES.has(answer.status) || isPassing(answer)) return false;
  const description = answer.fields?.error_description;
  return (
    DEAD_GRANT_ERRORS.has(errorOf(answer)) ||
    (typeof description === 'string' && BAD_REFRESH_TOKEN.test(description.slice(0, 200)))
  );
}

/** The server will not take the request, but has not said that the grant is dead. */
export function refusesToRefresh(answer: Answer): boolean {
  return OAUTH_STATUSES.has(answer.status) && REQUEST_ERRORS.has(errorOf(answer));
}

/** Servers with no revocation take the request for a bad redemption, or have no such route. */
export function cannotRevoke(answer: Answer): boolean {
  const { status } = answer;
  if (status === 501) return true;
  if (isPassing(answer)) return false;
  if (status === 401 || status === 403) {
    const error = errorOf(answer);
    return typeof error === 'string' && OAUTH_ERROR.test(error);
  }
  // Maintenance pages are reached by the redirects that are temporary.
  return ![302, 303, 307].includes(status);
}

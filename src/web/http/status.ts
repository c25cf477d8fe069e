import type { IndieAuthErrorCode } from '../../errors/index.js';

const STATUSES: Partial<Record<IndieAuthErrorCode, number>> = {
  not_signed_in: 401,
  sign_in_required: 401,
  invalid_token: 401,
  cross_site_request: 403,
  access_denied: 403,
  identity_unconfirmed: 403,
  not_allowed: 403,
  insufficient_scope: 403,
  rate_limited: 429,
  invalid_config: 500,
  overloaded: 503,
  proxy_unavailable: 503,
  store_unavailable: 503,
};

/**
 * What a stranger's site did wrong is a 400. As a 502 it would let anybody set off the app's
 * alarms, and proxies would swap the page that explains it for one of their own.
 */
export function statusOf(code: IndieAuthErrorCode): number {
  return STATUSES[code] ?? 400;
}

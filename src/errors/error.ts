import { oneLine } from './text.js';

/** What went wrong. docs/errors.md gives the cause of each code. */
export type IndieAuthErrorCode =
  // Start-up
  | 'invalid_config'
  // Input
  | 'invalid_url'
  | 'cross_site_request'
  | 'rate_limited'
  // Any fetch
  | 'blocked_address'
  | 'unreachable'
  | 'timeout'
  | 'too_large'
  | 'too_many_redirects'
  | 'overloaded'
  | 'proxy_unavailable'
  | 'proxy_refused'
  // Discovery
  | 'http_error'
  | 'no_server'
  | 'invalid_metadata'
  | 'insecure_endpoint'
  | 'no_token_endpoint'
  // Callback
  | 'cookie_missing'
  | 'state_mismatch'
  | 'attempt_expired'
  | 'issuer_mismatch'
  | 'access_denied'
  | 'authorization_failed'
  // Redemption
  | 'exchange_failed'
  | 'invalid_response'
  | 'identity_unconfirmed'
  // Tokens
  | 'sign_in_required'
  | 'not_supported'
  | 'invalid_request'
  | 'invalid_token'
  | 'insufficient_scope'
  // The app
  | 'not_signed_in'
  | 'not_allowed'
  | 'store_unavailable';

/**
 * Every failure of this package. It never has a `cause`: the errors of HTTP and database libraries
 * hold the whole request, with its codes and tokens.
 */
export class IndieAuthError extends Error {
  override readonly name = 'IndieAuthError';

  constructor(
    readonly code: IndieAuthErrorCode,
    /** For logs: the step, the URL and the status. */
    message: string,
    /** For the person signing in: what to do next. Plain text, to be escaped in a page. */
    readonly hint: string,
  ) {
    super(message);
  }

  toJSON(): { code: IndieAuthErrorCode; message: string; hint: string } {
    return { code: this.code, message: this.message, hint: this.hint };
  }
}

export function tooLarge(url: URL, step: string, what: string): IndieAuthError {
  return new IndieAuthError(
    'too_large',
    `${step}: ${oneLine(url.href)} sent ${what}`,
    `${oneLine(url.href)} has ${what}, which is more than this app reads. Make it smaller.`,
  );
}

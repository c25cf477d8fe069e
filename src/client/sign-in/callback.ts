import { hash, timingSafeEqual } from 'node:crypto';
import { IndieAuthError, invalidConfig, isRecord, oneLine, quote } from '../../errors/index.js';
import { issuerSpeaksFor } from '../discovery/issuer.js';
import type { Attempt } from './authorization-request.js';

const STEP = 'Checking the callback';

/** Checks the authorization response (spec 5.2.1), and gives its code. */
export function checkCallback(attempt: Attempt, params: URLSearchParams): string {
  // A framework's parsed query has lost the repeats that the checks below look for.
  if (typeof params?.getAll !== 'function') {
    throw invalidConfig('callback', "give the callback's query as URLSearchParams.");
  }
  checkState(attempt, params);
  checkAge(attempt);
  checkIssuer(attempt, params);
  checkError(attempt, params);
  const [code, another] = params.getAll('code');
  if (!code || another !== undefined) throw authorizationFailed(attempt, 'no single code');
  return code;
}

export function stateMismatch(params: URLSearchParams): IndieAuthError {
  // Drupal's way of saying "cancelled" is a callback with nothing in it.
  return params.has('state')
    ? new IndieAuthError(
        'state_mismatch',
        `${STEP}: its state belongs to no open sign-in of this browser`,
        'This sign-in is already finished, or was not started here. Start again.',
      )
    : new IndieAuthError(
        'state_mismatch',
        `${STEP}: it has no state`,
        'The sign-in was cancelled, or your server left out the "state" parameter. Start again.',
      );
}

function checkState(attempt: Attempt, params: URLSearchParams): void {
  const [state, another] = params.getAll('state');
  // A caller that lost the attempt hands us whatever its store gave back.
  const expected: unknown = isRecord(attempt) ? attempt.state : undefined;
  const matches =
    state && typeof expected === 'string' && timingSafeEqual(digest(state), digest(expected));
  if (!matches || another !== undefined) throw stateMismatch(params);
}

function checkAge(attempt: Attempt): void {
  if (Date.now() < attempt.expiresAt) return;
  throw new IndieAuthError(
    'attempt_expired',
    `${STEP}: the sign-in as ${oneLine(attempt.me)} began over 10 minutes ago`,
    'The sign-in took more than 10 minutes. Start again.',
  );
}

/** RFC 9207: without this, one server could collect the codes that another issued. */
export function checkIssuer(attempt: Attempt, params: URLSearchParams): void {
  const { server, redeemAt } = attempt;
  const { issuer } = server;
  const [iss, another] = params.getAll('iss');
  // No code is sent after an error, and Taproot leaves `iss` out of its errors.
  if (iss === undefined && (issuer === undefined || params.has('error'))) return;

  const matches =
    issuer === undefined ? issuerSpeaksFor(iss ?? '', redeemAt, server) : iss === issuer;
  if (matches && another === undefined) return;

  const found =
    another !== undefined
      ? 'more than one iss'
      : iss
        ? `the iss ${quote(iss, params.getAll('code'))}`
        : 'no iss';
  const expected =
    issuer === undefined
      ? `the code would go to ${oneLine(redeemAt)}`
      : `${attempt.fallback ? 'its address is' : 'its metadata says'} ${quote(issuer)}`;
  throw new IndieAuthError(
    'issuer_mismatch',
    `${STEP}: the server sent ${found}, but ${expected}`,
    attempt.fallback
      ? `The sign-in service sent ${found}, but ${expected}. Tell the people who run this site.`
      : `Your IndieAuth server sent ${found}, but ${expected}. ${issuerAdvice(issuer, iss, another)}`,
  );
}

function issuerAdvice(issuer?: string, iss?: string, another?: string): string {
  if (another !== undefined) return 'It must send only one.';
  if (issuer === undefined) {
    return 'Publish your server\'s metadata with a rel="indieauth-metadata" link.';
  }
  return iss
    ? 'Make the two the same, to the last slash.'
    : 'A server with metadata must send its issuer as "iss" in every callback. Update the server, or link to it with rel="authorization_endpoint" alone.';
}

function checkError(attempt: Attempt, params: URLSearchParams): void {
  const error = params.get('error');
  if (error === null) return;
  if (error === 'access_denied') {
    throw new IndieAuthError(
      'access_denied',
      `${STEP}: the request to ${oneLine(attempt.server.authorizationEndpoint)} was denied`,
      'The sign-in was not approved. To sign in, start again and approve the request.',
    );
  }
  const reason = [error, params.get('error_description')].filter(Boolean).join(': ');
  throw authorizationFailed(attempt, `the error ${quote(reason, params.getAll('code'))}`);
}

function authorizationFailed(attempt: Attempt, what: string): IndieAuthError {
  return new IndieAuthError(
    'authorization_failed',
    `${STEP}: ${oneLine(attempt.server.authorizationEndpoint)} came back with ${what}`,
    `Your IndieAuth server came back with ${what}. Try again, and look at its log if this goes on.`,
  );
}

function digest(text: string): Buffer {
  return hash('sha256', text, 'buffer');
}

import { codeOf, IndieAuthError, oneLine, tooLarge } from '../../errors/index.js';
import { BLOCKED, blockedAddress } from '../address/address-policy.js';
import { BROTLI_CUT } from './decoders.js';
import { LONG_HANDSHAKE, MAX_HANDSHAKE_BYTES } from './handshake.js';

const CERTIFICATE = /CERT|SELF_SIGNED|UNABLE_TO_|INVALID_(?:CA|PURPOSE)|HOSTNAME_MISMATCH/;

/** Turns a socket's or got's error into ours, keeping nothing of it but its code. */
export function fetchFailure(error: unknown, url: URL, step: string): IndieAuthError {
  if (error instanceof IndieAuthError) return error;
  const code = codeOf(error) ?? 'an unknown fault';
  if (code === BLOCKED) return blockedAddress(url, step);
  if (code === BROTLI_CUT) return tooLarge(url, step, 'over 1 MB of brotli');
  if (code === LONG_HANDSHAKE)
    return tooLarge(url, step, `over ${MAX_HANDSHAKE_BYTES / 1024} KB of certificates`);
  if (code === 'HPE_HEADER_OVERFLOW') return tooLarge(url, step, 'more than 64 KB of headers');
  return new IndieAuthError(
    'unreachable',
    `${step}: ${oneLine(url.href)} failed with ${code}`,
    unreachableHint(code, url),
  );
}

function unreachableHint(code: string, url: URL): string {
  const host = oneLine(url.host);
  if (code === 'ENOTFOUND' || code === 'ENODATA' || code.startsWith('EAI_')) {
    return `We could not find ${host}. Check the spelling, and that the domain has a DNS record.`;
  }
  if (CERTIFICATE.test(code)) {
    return `The https certificate of ${host} is not valid. Check that it is current, names this host and is served with its full chain.`;
  }
  if (/^(?:HPE_|Z_|ERR__ERROR_)/.test(code)) {
    return `${host} sent a broken answer. Check its web server's headers and compression settings.`;
  }
  const orHttp = url.protocol === 'https:' ? ' If it has no https, type http:// before it.' : '';
  return `We could not connect to ${host}. Check that the site is up, then try again.${orHttp}`;
}

export function timedOut(url: URL, step: string, timeoutMs: number): IndieAuthError {
  return new IndieAuthError(
    'timeout',
    `${step}: ${oneLine(url.href)} did not finish answering in ${timeoutMs} ms`,
    `${oneLine(url.host)} took too long to answer. Check that it is up, then try again.`,
  );
}

export function tooManyRedirects(url: URL, step: string, limit: number): IndieAuthError {
  return new IndieAuthError(
    'too_many_redirects',
    `${step}: ${oneLine(url.href)} redirected more than ${limit} times`,
    `${oneLine(url.host)} keeps redirecting. Look for a loop, or for a redirect that needs cookies.`,
  );
}

export function badRedirect(url: URL, step: string, status: number): IndieAuthError {
  return new IndieAuthError(
    'http_error',
    `${step}: ${oneLine(url.href)} answered ${status} with no usable http(s) Location`,
    `${oneLine(url.href)} redirects to something that is not a web address. Fix that redirect.`,
  );
}

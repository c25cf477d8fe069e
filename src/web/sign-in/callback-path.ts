import type { Attempt } from '../../client/index.js';
import { IndieAuthError, oneLine, quote } from '../../errors/index.js';
import { parseUrl } from '../../url/index.js';
import { pathOf, type HttpRequest } from '../http/request.js';

const OWN_PATH = /\/[\da-f]{32}$/;

/**
 * RFC 9700 section 4.4.2. A server with no `iss` is known by the path that it calls back at. Attempts
 * for the plain path are held to it too, or a hostile site would need only to publish metadata.
 */
export function checkCallbackPath(attempt: Attempt, request: HttpRequest, perServer = false): void {
  const expected = new URL(attempt.redirectUri).pathname;
  if (!perServer && !OWN_PATH.test(expected)) return;
  const path = parseUrl(pathOf(request), attempt.redirectUri)?.pathname ?? '';
  // A proxy may have stripped the beginning.
  if (path.startsWith('/') && expected.endsWith(path)) return;
  throw new IndieAuthError(
    'issuer_mismatch',
    `Checking the callback: it came to ${quote(path)}, which is not the path of ${oneLine(attempt.server.authorizationEndpoint)}`,
    `The answer came from another server than the one that ${oneLine(attempt.me)} names, so it was not used. Check the address, and start again.`,
  );
}

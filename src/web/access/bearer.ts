import { isRecord } from '../../errors/index.js';
import { newSecret } from '../../store/index.js';
import type { HttpRequest } from '../http/request.js';

/** Tells our tokens from the app's own JWTs and from IndieAuth access tokens, which use the same header. */
const PREFIX = 'ia_session_';
const TOKEN = new RegExp(`^${PREFIX}[\\w-]{43}$`);

export function newSessionToken(): string {
  return PREFIX + newSecret();
}

export function isSessionToken(value: string): boolean {
  return TOKEN.test(value);
}

/** From `Authorization`, or from Socket.IO's `auth.token`, since a browser's WebSocket sets no header. */
export function sessionTokenOf(request: HttpRequest): string | undefined {
  const inHeader = /^bearer +(.*)$/i.exec(request.headers.authorization ?? '')?.[1];
  if (inHeader && isSessionToken(inHeader)) return inHeader;
  // A handshake has no method. On an HTTP request, `auth` is some middleware's.
  const auth = !request.method && 'auth' in request && request.auth;
  const given = isRecord(auth) && typeof auth.token === 'string' ? auth.token : '';
  const token = given.replace(/^bearer +/i, '');
  return isSessionToken(token) ? token : undefined;
}

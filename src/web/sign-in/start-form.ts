import { IndieAuthError, invalidConfig, quote } from '../../errors/index.js';
import { isSecret } from '../../store/index.js';
import type { Origins } from '../http/origin.js';
import { fieldOf, isForm, type HttpRequest } from '../http/request.js';
import type { FormState } from './attempts.js';

/** The field in which the form's script says that it added the scheme. */
export const GUESSED_FIELD = 'guessed';

export const PARSE_FORMS =
  'Add `express.urlencoded()` first, or on Fastify register @fastify/formbody. In Nest, removing `bodyParser: false` does the same.';

/** The form's fields, but for those that the app has chosen itself. */
export function readForm(
  request: HttpRequest,
  chosen: { url?: string; returnTo?: string },
  origins: Origins,
): FormState {
  const typed = chosen.url ?? formField(request, 'url');
  const entry = typeof typed === 'string' ? typed : undefined;
  const guessed =
    chosen.url === undefined &&
    fieldOf(request, GUESSED_FIELD) === '1' &&
    entry?.startsWith('https://');
  return {
    entry,
    ...(guessed && { guessed }),
    returnTo: origins.returnTo(chosen.returnTo ?? fieldOf(request, 'returnTo')),
  };
}

/**
 * Whoever chose the challenge can redeem the code. So it is read only from the body of a POST, whose
 * origin has been checked, and never from a link, which a stranger can write.
 */
export function readChallenge(request: HttpRequest): string | undefined {
  const challenge = request.method === 'POST' ? fieldOf(request, 'challenge') : undefined;
  if (challenge === undefined || challenge === '') return undefined;
  if (typeof challenge === 'string' && isSecret(challenge)) return challenge;
  throw new IndieAuthError(
    'invalid_request',
    'Reading the form: `challenge` must be the SHA-256 of the verifier, as 43 characters of base64url with no padding',
    'The page that you came from sent a faulty request. Tell the people who run this site.',
  );
}

function formField(request: HttpRequest, name: string): unknown {
  const value = fieldOf(request, name);
  if (value !== undefined || !(Number(request.headers['content-length']) > 0)) return value;
  const isJson = /^application\/json\b/i.test(request.headers['content-type'] ?? '');
  if (request.body !== undefined && (isJson || isForm(request))) return undefined;
  throw unreadBody(request);
}

/** Why the fields of a request cannot be read. Only a form that the app cannot read is its fault. */
export function unreadBody(request: HttpRequest): IndieAuthError {
  if (isForm(request)) return invalidConfig('req.body', `the form was not parsed. ${PARSE_FORMS}`);
  const type = request.headers['content-type']?.split(';', 1)[0] ?? '';
  return new IndieAuthError(
    'invalid_url',
    `Reading the form: this app does not read fields from a body of type ${quote(type)}. Send application/x-www-form-urlencoded, as \`body: new URLSearchParams(formData)\` does`,
    'The page that you came from sent its form in a format that this site does not read. Tell the people who run it.',
  );
}

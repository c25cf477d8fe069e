import {
  encodeForm,
  FORM,
  reply,
  withHeaders,
  type Incoming,
  type Reply,
} from '../http/message.js';
import { problemPage } from '../pages/pages.js';
import type { Failure, Refusal, Success } from '../presets/preset.js';
import type { Site } from '../state/site.js';

/** RFC 6749 section 5.2 and RFC 6750 section 3.1. */
const BY_THE_SPEC: Record<Failure, Refusal> = {
  badCodeAtAuthorization: { status: 400, error: 'invalid_grant' },
  badCodeAtToken: { status: 400, error: 'invalid_grant' },
  badRefreshToken: { status: 400, error: 'invalid_grant' },
  badScope: { status: 400, error: 'invalid_scope' },
  badAccessToken: { status: 401, error: 'invalid_token' },
  badRequest: { status: 400, error: 'invalid_request' },
  unsupportedGrant: { status: 400, error: 'unsupported_grant_type' },
  unsupportedAction: { status: 400, error: 'invalid_request' },
};

export function json(site: Site, value: unknown, status = 200): Reply {
  const text = JSON.stringify(value);
  const body = site.preset.escapesSlashes ? text.replaceAll('/', '\\/') : text;
  return reply(status, 'application/json', body);
}

export function succeed(
  site: Site,
  request: Incoming,
  success: Success,
  fields: Record<string, unknown>,
): Reply {
  const { formAnswers, tokenStatus = 200 } = site.preset;
  const status = success === 'token' ? tokenStatus : 200;
  const type = formAnswers?.[success];
  return type ? reply(status, type, encodeForm(fields)) : answer(site, request, fields, status);
}

/** An endpoint's answer, in the encoding that the preset picks for this request. */
function answer(
  site: Site,
  request: Incoming,
  fields: Record<string, unknown>,
  status: number,
): Reply {
  const asForm = site.preset.prefersForms && !request.headers.accept?.includes('application/json');
  return asForm ? reply(status, FORM, encodeForm(fields)) : json(site, fields, status);
}

export function refuse(site: Site, request: Incoming, failure: Failure, reason: string): Reply {
  const { everyRefusal, refusals } = site.preset;
  const refusal = { ...BY_THE_SPEC[failure], ...everyRefusal, ...refusals?.[failure] };
  const written = write(site, request, refusal, refusal.description ?? reason);
  if (failure !== 'badAccessToken' || refusal.status !== 401) return written;
  const challenge = request.headers.authorization ? 'Bearer error="invalid_token"' : 'Bearer';
  return withHeaders(written, { 'www-authenticate': challenge });
}

export function refuseScope(site: Site, scope: string): Reply {
  return withHeaders(json(site, { error: 'insufficient_scope', scope }, 403), {
    'www-authenticate': `Bearer error="insufficient_scope", scope="${scope}"`,
  });
}

function write(site: Site, request: Incoming, refusal: Refusal, description: string): Reply {
  const { status, error, format = 'oauth' } = refusal;
  switch (format) {
    case 'oauth':
      return answer(site, request, { error, error_description: description }, status);
    case 'prose':
      return answer(site, request, { error: description }, status);
    case 'text':
      return reply(status, 'text/plain', description);
    case 'html':
      return problemPage(site, status, description);
    case 'wordpress-rest':
      return json(site, { code: error, message: description, data: { status, data: [] } }, status);
  }
}

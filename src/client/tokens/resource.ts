import type { IncomingHttpHeaders } from 'node:http';
import { checkOptions, IndieAuthError, invalidConfig, is, isRecord } from '../../errors/index.js';
import { readLargeBody, type Network } from '../../network/index.js';
import { webUrl } from '../../url/index.js';
import { encodeForm, encodeJson, type ResourceForm } from './resource-body.js';
import { isToken } from './tokens.js';

const STEP = 'Calling the site';
const MAX_RESOURCE_BYTES = 5 * 1024 * 1024;
/** An upload gets time to go out at 2 Mbit/s, on top of the deadline. */
const UPLOAD_BYTES_PER_MS = 250;
const MAX_UPLOAD_MS = 300_000;
/** A `Grant` or `Tokens` may be passed as the request, or spread into it. */
const TOKEN_KEYS = new Set([
  'scope',
  'expiresAt',
  'rels',
  'refreshToken',
  'me',
  'clientId',
  'tokenEndpoint',
  'revocationEndpoint',
  'userinfoEndpoint',
]);

/** `fetch` takes a `ResourceRequest<ResourceForm>`, which allows every kind of form. */
export interface ResourceRequest<Form extends ResourceForm = Record<string, string>> {
  accessToken: string;
  /** Either of these makes it a POST. */
  form?: Form;
  json?: object;
}

export interface ResourceResponse {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
}

/**
 * Sends a token to an endpoint that a person's site names, such as its `micropub` link. A stranger
 * chose that URL, so with the global `fetch` an app could be made to call its own network.
 */
export async function fetchResource(
  network: Network,
  endpoint: string,
  request: ResourceRequest<ResourceForm>,
): Promise<ResourceResponse> {
  checkKeys(request);
  const { accessToken, form, json } = request;
  const url = webUrl(endpoint);
  if (!url) {
    const hint = 'Your site links to an endpoint that is not a web address. Correct the link.';
    throw new IndieAuthError('invalid_url', `${STEP}: the endpoint is no http(s) URL`, hint);
  }
  if (!isToken(accessToken)) {
    const message = `${STEP}: \`accessToken\` is not a token`;
    throw new IndieAuthError('invalid_request', message, 'Sign in again.');
  }
  if (form && json) throw invalidConfig('json', 'give `form` or `json`, and not both.');
  const body = form ? await encodeForm(form) : json && encodeJson(json);
  const timeoutMs = deadlineFor(network, body?.bytes.length ?? 0);
  const call = { url, step: STEP, accept: 'application/json', endpoint: true, timeoutMs };
  return network.share('app', url.host, () =>
    network.fetch({ ...call, bearer: accessToken, body, once: Boolean(body) }, async (answer) => ({
      status: answer.status,
      headers: answer.headers,
      text: (await readLargeBody(answer, MAX_RESOURCE_BYTES, timeoutMs)).toString(),
    })),
  );
}

/** A misspelt key, or a body that is `null`, would turn a post into a GET that succeeds. */
function checkKeys(request: unknown): void {
  if (!isRecord(request)) throw invalidConfig('request', 'give `fetch` an object.');
  const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null;
  const own = Object.entries(request).filter(([key]) => !TOKEN_KEYS.has(key));
  checkOptions(Object.fromEntries(own), {
    accessToken: is.checkedLater,
    form: [isObject, 'an object of fields, a URLSearchParams or a FormData'],
    json: [isObject, 'an object'],
  });
}

function deadlineFor({ timeoutMs }: Network, bytes: number): number {
  const withUpload = timeoutMs + Math.floor(bytes / UPLOAD_BYTES_PER_MS);
  return Math.max(timeoutMs, Math.min(withUpload, MAX_UPLOAD_MS));
}

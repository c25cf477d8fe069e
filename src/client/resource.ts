import type { IncomingHttpHeaders } from 'node:http';
import { IndieAuthError, invalidConfig } from '../errors/index.js';
import { readBody, type Network } from '../network/index.js';
import { isToken } from './tokens.js';
import { webUrl } from './urls.js';

const STEP = 'Calling the site';
const MAX_RESOURCE_BYTES = 5 * 1024 * 1024;

export interface ResourceRequest {
  accessToken: string;
  /** Either of these makes it a POST. */
  form?: Record<string, string>;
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
  { accessToken, form, json }: ResourceRequest,
): Promise<ResourceResponse> {
  const url = webUrl(endpoint);
  if (!url) {
    const hint = 'Your site links to an endpoint that is not a web address. Correct the link.';
    throw new IndieAuthError('invalid_url', `${STEP}: the endpoint is no http(s) URL`, hint);
  }
  if (!isToken(accessToken)) {
    throw new IndieAuthError('invalid_request', `${STEP}: there is no token`, 'Sign in again.');
  }
  if (form && json) throw invalidConfig('json', 'give `form` or `json`, and not both.');
  const request = { url, step: STEP, accept: 'application/json', endpoint: true };
  return network.fetch(
    { ...request, bearer: accessToken, form, json, once: Boolean(form ?? json) },
    async (answer) => ({
      status: answer.status,
      headers: answer.headers,
      text: (await readBody(answer, MAX_RESOURCE_BYTES)).toString(),
    }),
  );
}

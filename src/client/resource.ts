import type { IncomingHttpHeaders } from 'node:http';
import { IndieAuthError } from '../errors/index.js';
import { readBody, type Network } from '../network/index.js';
import { isToken } from './tokens.js';
import { webUrl } from './urls.js';

const STEP = 'Calling the site';
const MAX_RESOURCE_BYTES = 5 * 1024 * 1024;

export interface ResourceRequest {
  accessToken: string;
  /** Makes it a POST. */
  form?: Record<string, string>;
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
  { accessToken, form }: ResourceRequest,
): Promise<ResourceResponse> {
  const url = webUrl(endpoint);
  if (!url) {
    const hint = 'Your site links to an endpoint that is not a web address. Correct the link.';
    throw new IndieAuthError('invalid_url', `${STEP}: the endpoint is no http(s) URL`, hint);
  }
  if (!isToken(accessToken)) {
    throw new IndieAuthError('invalid_request', `${STEP}: there is no token`, 'Sign in again.');
  }
  const request = { url, step: STEP, accept: 'application/json', endpoint: true };
  return network.fetch(
    { ...request, bearer: accessToken, form, once: Boolean(form) },
    async (answer) => ({
      status: answer.status,
      headers: answer.headers,
      text: (await readBody(answer, MAX_RESOURCE_BYTES)).toString(),
    }),
  );
}

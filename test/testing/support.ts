import { createHash } from 'node:crypto';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { startTestServer, type TestServerOptions } from 'nestjs-indieauth/testing';
import { onTestFinished, vi } from 'vitest';

export type Fields = Record<string, string | undefined>;

/** Not on loopback, so the server never fetches it. */
export const CLIENT_ID = 'https://app.example/';
export const REDIRECT_URI = 'https://app.example/callback';
export const VERIFIER = 'v'.repeat(43);

export function form(fields: Fields): URLSearchParams {
  const entries = Object.entries(fields);
  return new URLSearchParams(entries.filter((e): e is [string, string] => e[1] !== undefined));
}

export function bearer(token: unknown): Record<string, string> {
  return { authorization: `Bearer ${String(token)}` };
}

async function request(url: string | undefined, init: RequestInit) {
  if (url === undefined) throw new Error('The preset has no such endpoint.');
  const response = await fetch(url, { redirect: 'manual', ...init });
  const { status, headers } = response;
  const text = await response.text();
  const type = headers.get('content-type')?.split(';')[0];
  const json = (type === 'application/json' ? JSON.parse(text) : {}) as Record<string, string>;
  return { status, headers, type, text, json };
}

/** What an answer holds, in JSON or form-encoded under any type. */
export function fieldsOf({ type, json, text }: Awaited<ReturnType<typeof request>>) {
  return type === 'application/json' ? json : Object.fromEntries(new URLSearchParams(text));
}

/** Moves the clock on until the test ends. */
export function later(seconds: number) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + seconds * 1000 });
  onTestFinished(() => void vi.useRealTimers());
}

export function get(url: string | undefined, headers: Record<string, string> = {}) {
  return request(url, { headers: { accept: 'application/json', ...headers } });
}

export function post(
  url: string | undefined,
  body: Fields | string,
  headers: Record<string, string> = {},
) {
  return request(url, {
    method: 'POST',
    headers: { accept: 'application/json', ...headers },
    body: typeof body === 'string' ? body : form(body),
  });
}

/** A server with Alice on it, and the steps of a client that is correct unless told otherwise. */
export async function setUp(options?: TestServerOptions) {
  const server = await startTestServer(options);
  onTestFinished(() => server.close());
  const alice = server.addPerson('alice', { email: 'alice@example.com' });
  const client = { client_id: CLIENT_ID, redirect_uri: REDIRECT_URI };

  function authorizationUrl(fields: Fields = {}): string {
    const query = form({
      response_type: 'code',
      ...client,
      state: 'xyz',
      code_challenge: createHash('sha256').update(VERIFIER).digest('base64url'),
      code_challenge_method: 'S256',
      me: alice.me,
      ...fields,
    });
    const endpoint = server.endpoints.authorization;
    return `${endpoint}${endpoint.includes('?') ? '&' : '?'}${query.toString()}`;
  }

  async function callback(fields?: Fields): Promise<Fields> {
    const { headers } = await get(authorizationUrl(fields));
    return Object.fromEntries(new URL(headers.get('location') ?? '').searchParams);
  }

  function redeem(at: 'authorization' | 'token', fields: Fields, headers?: Record<string, string>) {
    const defaults = { grant_type: 'authorization_code', ...client, code_verifier: VERIFIER };
    return post(server.endpoints[at], { ...defaults, me: alice.me, ...fields }, headers);
  }

  async function exchange(at: 'authorization' | 'token', scope?: string) {
    return redeem(at, { code: (await callback({ scope })).code });
  }

  function refresh(token: string | undefined, fields?: Fields) {
    const defaults = { grant_type: 'refresh_token', client_id: CLIENT_ID, refresh_token: token };
    return post(server.endpoints.token, { ...defaults, ...fields });
  }

  function introspect(token: string | undefined) {
    return post(server.endpoints.introspection, { token }, bearer(token));
  }

  return { server, alice, authorizationUrl, callback, redeem, exchange, refresh, introspect };
}

/** Serves `handler` on loopback until the test ends. */
export async function listen(handler: RequestListener) {
  const server = createServer(handler);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  const { port } = server.address() as AddressInfo;
  return { server, port, url: `http://127.0.0.1:${port}/` };
}

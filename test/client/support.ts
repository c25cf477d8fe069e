import { inspect } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import {
  IndieAuthClient,
  IndieAuthError,
  type Attempt,
  type IndieAuthClientOptions,
} from 'nestjs-indieauth/client';
import { json, link, page, useSites } from '../support/sites.js';

export const CLIENT_ID = 'https://app.example/client';
export const REDIRECT_URI = 'https://app.example/callback';
export const CODE = 'the+secret/code';
export const ACCESS = 'secret-access-token';
export const REFRESH = 'secret-refresh-token';

/** Scripted sites, with the people and the honest server that most tests need. */
export async function useWeb() {
  const sites = await useSites();
  const alice = sites.url('https://alice.test/');
  const bob = sites.url('https://bob.test/');
  const mallory = sites.url('https://mallory.test/');
  const issuer = sites.url('https://auth.test/');
  const metadataUrl = `${issuer}metadata`;
  const metadata = {
    issuer,
    authorization_endpoint: `${issuer}auth`,
    token_endpoint: `${issuer}token`,
    revocation_endpoint: `${issuer}revoke`,
    userinfo_endpoint: `${issuer}userinfo`,
    introspection_endpoint: `${issuer}introspect`,
  };
  const metadataLink = link('indieauth-metadata', metadataUrl);
  const olderLinks =
    link('authorization_endpoint', metadata.authorization_endpoint) +
    link('token_endpoint', metadata.token_endpoint);

  function newClient(options: Partial<IndieAuthClientOptions> = {}) {
    const client = new IndieAuthClient({
      clientId: CLIENT_ID,
      redirectUri: REDIRECT_URI,
      ...options,
      network: { ...sites.network, ...options.network },
    });
    onTestFinished(() => client.close());
    return client;
  }

  /** Alice's page names the server, which gives `answer` for any code. */
  function serveAlice(answer: object = {}, head = metadataLink) {
    const redeemed = json({ me: alice, access_token: ACCESS, token_type: 'Bearer', ...answer });
    sites
      .serve(alice, page(head))
      .serve(metadataUrl, json(metadata))
      .serve(metadata.authorization_endpoint, redeemed)
      .serve(metadata.token_endpoint, redeemed);
  }

  async function signIn(entry = alice, options: Partial<IndieAuthClientOptions> = {}) {
    const client = newClient(options);
    const { attempt } = await client.begin(entry);
    return client.complete(JSON.parse(JSON.stringify(attempt)), callbackFor(attempt));
  }

  return {
    sites,
    alice,
    bob,
    mallory,
    issuer,
    metadataUrl,
    metadata,
    metadataLink,
    olderLinks,
    newClient,
    serveAlice,
    signIn,
  };
}

export type CallbackChanges = Record<string, string | string[] | undefined>;

/** An honest callback, but for `changes`: `undefined` drops a parameter, and a list repeats it. */
export function callbackFor(attempt: Attempt, changes: CallbackChanges = {}) {
  const all = { code: CODE, state: attempt.state, iss: attempt.server.issuer, ...changes };
  const params = new URLSearchParams();
  for (const [name, values] of Object.entries(all)) {
    for (const value of [values ?? []].flat()) params.append(name, value);
  }
  return params;
}

/** The error of a call that must fail, held to what is promised of every error. */
export async function failure(call: Promise<unknown> | (() => unknown)) {
  let error: unknown;
  try {
    await (typeof call === 'function' ? call() : call);
  } catch (thrown) {
    error = thrown;
  }
  if (!(error instanceof IndieAuthError)) expect.fail(`No IndieAuthError: ${inspect(error)}`);
  expect(error.hint).toMatch(/\w.*\.$/);
  expect(error.message + error.hint).not.toMatch(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/u);
  expect(Math.max(error.message.length, error.hint.length)).toBeLessThan(1200);
  const reachable = everythingIn(error);
  for (const secret of [CODE, encodeURIComponent(CODE), ACCESS, REFRESH]) {
    expect(reachable).not.toContain(secret);
  }
  return error;
}

export async function codeOf(call: Parameters<typeof failure>[0]) {
  return (await failure(call)).code;
}

export function everythingIn(value: unknown) {
  return inspect(value, { showHidden: true, depth: null, maxStringLength: null, getters: true });
}

import { mf2 } from 'microformats-parser';
import type { TestServerOptions } from 'nestjs-indieauth/testing';
import { expect, it } from 'vitest';
import {
  CLIENT_ID,
  get,
  later,
  post,
  REDIRECT_URI,
  setUp,
  VERIFIER,
  type Fields,
} from './support.js';

async function setUpService(options?: TestServerOptions) {
  const base = await setUp(options);
  const { server } = base;
  const carol = server.addPersonWithoutServer('carol', { email: 'carol@example.com' });
  server.registerClient(CLIENT_ID);
  const startUrl = (fields?: Fields) => {
    const { search } = new URL(base.authorizationUrl({ me: carol.me, ...fields }));
    return `${server.fallback.url}authorize${search}`;
  };
  const newCode = async () => (await server.authorize(startUrl())).searchParams.get('code')!;
  const client = { client_id: CLIENT_ID, redirect_uri: REDIRECT_URI, code_verifier: VERIFIER };
  const verify = (fields: Fields) => post(`${server.fallback.url}token`, { ...client, ...fields });
  return { ...base, carol, startUrl, newCode, verify };
}

it('gives a person with no server an h-card, rel=me links and no endpoint', async () => {
  const { carol } = await setUpService({ preset: 'wordpress' });
  const { text, headers } = await get(carol.me);
  const { items, rels } = mf2(text, { baseUrl: carol.me });
  expect(items).toMatchObject([{ properties: { name: ['Carol'], url: [carol.me] } }]);
  expect(Object.keys(rels)).toEqual(['icon', 'me']);
  expect(rels.me).toContain('mailto:carol@example.com');
  expect(headers.get('link')).toBeNull();
});

it('does not answer for that person at the authorization endpoint', async () => {
  const { alice, carol, callback, redeem } = await setUpService();
  const { code } = await callback({ me: carol.me });
  expect((await redeem('authorization', { code })).json.me).toBe(alice.me);
});

it('calls back with its base URL as iss, and redeems once, for me alone', async () => {
  const { server, carol, startUrl, verify } = await setUpService();
  const callback = await server.authorize(startUrl({ scope: 'profile create' }));
  const params = Object.fromEntries(callback.searchParams);
  expect(params).toEqual({ code: expect.any(String), state: 'xyz', iss: server.fallback.url });
  expect((await verify({ code: params.code })).json).toEqual({ me: carol.me });
  expect((await verify({ code: params.code })).json.error).toBe('invalid_request');
});

it.each([
  [{ client_id: 'https://app.example/other' }, 'not registered'],
  [{ client_id: 'https://app.example' }, 'not registered'],
  [{ redirect_uri: 'https://notapp.example/callback' }, 'redirect_uri'],
  [{ redirect_uri: undefined }, 'redirect_uri'],
  [{ state: undefined }, 'state'],
  [{ code_challenge: undefined }, 'code_challenge'],
  [{ code_challenge_method: 'plain' }, 'code_challenge'],
  [{ me: 'https://nobody.example/' }, 'me must be'],
])('keeps %o on a page of its own', async (fields, problem) => {
  const { server, startUrl } = await setUpService();
  expect(await get(startUrl(fields))).toMatchObject({ status: 200, type: 'text/html' });
  await expect(server.authorize(startUrl(fields))).rejects.toThrow(problem);
});

it.each([
  [{ client_id: 'https://other.example/' }, 'invalid_grant'],
  [{ redirect_uri: `${REDIRECT_URI}/2` }, 'invalid_grant'],
  [{ code_verifier: 'w'.repeat(43) }, 'invalid_grant'],
  [{ code_verifier: undefined }, 'invalid_grant'],
  [{ client_id: undefined }, 'invalid_request'],
])('refuses a code with %o', async (fields, error) => {
  const { newCode, verify } = await setUpService();
  const answer = await verify({ code: await newCode(), ...fields });
  expect(answer).toMatchObject({ status: 400, json: { error } });
});

it('keeps a code for a minute', async () => {
  const { newCode, verify } = await setUpService();
  const code = await newCode();
  later(61);
  expect((await verify({ code })).status).toBe(400);
});

it('shares no code with the server', async () => {
  const { newCode, verify, callback, redeem } = await setUpService();
  expect((await verify({ code: (await callback()).code })).status).toBe(400);
  expect((await redeem('authorization', { code: await newCode() })).status).toBe(400);
});

it('never tells the app of a cancelled sign-in', async () => {
  const { server, startUrl } = await setUpService({ consent: 'deny' });
  await expect(server.authorize(startUrl())).rejects.toThrow('cancelled');
});

it.each([
  ['approve', 302],
  ['deny', 200],
])('asks on a page that says it is a simulation: %s', async (decision, status) => {
  const { server, startUrl } = await setUpService({ consent: 'ask' });
  const { text } = await get(startUrl());
  expect(text).toContain('It imitates indielogin.com.');
  const [, action = '', ticket] = /action="(.+?)".+?value="(.+?)"/s.exec(text) ?? [];
  const choose = () => post(new URL(action, server.url).href, { ticket, decision });
  expect((await choose()).status).toBe(status);
  expect((await choose()).text).toContain('timed out');
});

it('registers only a URL', async () => {
  const { server } = await setUp();
  expect(() => server.registerClient('app.example')).toThrow(TypeError);
});

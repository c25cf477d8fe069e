import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { get, post, REDIRECT_URI, setUp } from './support.js';

describe('the authorization request', () => {
  it('calls back with a code, the state and the issuer of the metadata', async () => {
    const { server, callback } = await setUp();
    const { issuer } = (await get(server.endpoints.metadata)).json;
    expect(issuer).toBe(server.url);
    expect(await callback({ state: `a"b'c &=` })).toEqual({
      code: expect.any(String),
      state: `a"b'c &=`,
      iss: issuer,
    });
  });

  it('keeps the query of the redirect URL as it was written', async () => {
    const { server, authorizationUrl } = await setUp();
    const url = await server.authorize(
      authorizationUrl({ redirect_uri: `${REDIRECT_URI}?a=b%20c` }),
    );
    expect(url.href).toContain(`${REDIRECT_URI}?a=b%20c&code=`);
  });

  it.each([
    [{ response_type: 'id' }, 'unsupported_response_type'],
    [{ state: undefined }, 'invalid_request'],
    [{ code_challenge: undefined }, 'invalid_request'],
    [{ code_challenge_method: 'plain' }, 'invalid_request'],
    [{ scope: 'email' }, 'invalid_scope'],
  ])('calls back with an error and no code for %o', async (fields, error) => {
    const { server, callback } = await setUp();
    const params = await callback(fields);
    expect(params).toMatchObject({ error, iss: server.url });
    expect(params.code).toBeUndefined();
  });

  it('refuses a parameter that is sent twice', async () => {
    const { server, authorizationUrl } = await setUp();
    const url = await server.authorize(`${authorizationUrl()}&state=again`);
    expect(url.searchParams.get('error')).toBe('invalid_request');
  });

  it.each([
    [{ client_id: undefined }, 'http or https URL'],
    [{ client_id: 'ftp://app.example/' }, 'http or https URL'],
    [{ client_id: 'https://app.example/#a' }, 'fragment'],
    [{ client_id: 'https://app.example/a/../' }, 'dot segments'],
    [{ client_id: 'https://me:pw@app.example/' }, 'password'],
    [{ client_id: 'https://192.0.2.1/' }, 'IP address'],
    [{ redirect_uri: '/callback' }, 'absolute URL'],
    [{ redirect_uri: `${REDIRECT_URI}#a` }, 'fragment'],
    [{ redirect_uri: 'https://other.example/' }, 'does not list it'],
  ])('shows a page, and redirects nowhere, for %o', async (fields, problem) => {
    const { authorizationUrl } = await setUp();
    const { status, text } = await get(authorizationUrl(fields));
    expect(status).toBe(400);
    expect(text).toContain(problem);
  });

  it('answers for the person that me names, and otherwise for the first one', async () => {
    const { server, alice, callback, redeem } = await setUp();
    const bob = server.addPerson('bob');
    for (const [me, expected] of [
      [bob.me, bob.me],
      [undefined, alice.me],
      ['https://stranger.example/', alice.me],
    ]) {
      const { code } = await callback({ me });
      expect((await redeem('authorization', { code })).json.me).toBe(expected);
    }
  });
});

describe.each(['authorization', 'token'] as const)('redemption at the %s endpoint', (at) => {
  it.each([
    [{ code: 'unknown' }, 'invalid_grant'],
    [{ client_id: 'https://other.example/' }, 'invalid_grant'],
    [{ redirect_uri: `${REDIRECT_URI}/` }, 'invalid_grant'],
    [{ code_verifier: 'w'.repeat(43) }, 'invalid_grant'],
    [{ code_verifier: undefined }, 'invalid_grant'],
    [{ grant_type: undefined }, 'unsupported_grant_type'],
  ])('refuses %o', async (fields, error) => {
    const { callback, redeem } = await setUp();
    const { code } = await callback({ scope: 'create' });
    expect(await redeem(at, { code, ...fields })).toMatchObject({ status: 400, json: { error } });
  });

  it('accepts a code once', async () => {
    const { callback, redeem } = await setUp();
    const { code } = await callback({ scope: 'create' });
    expect((await redeem(at, { code })).status).toBe(200);
    expect((await redeem(at, { code })).status).toBe(400);
  });

  it('refuses a code after ten minutes', async () => {
    const { callback, redeem } = await setUp();
    const { code } = await callback({ scope: 'create' });
    vi.setSystemTime(Date.now() + 600_000);
    onTestFinished(() => void vi.useRealTimers());
    expect((await redeem(at, { code })).json.error).toBe('invalid_grant');
  });
});

describe('the profile', () => {
  it('is shared as far as the scope goes', async () => {
    const { alice, exchange } = await setUp();
    const { me, profile } = alice;
    expect((await exchange('authorization')).json).toEqual({ me });
    expect((await exchange('authorization', 'profile')).json).toEqual({
      me,
      profile: { name: 'Alice', photo: profile.photo },
    });
    expect((await exchange('authorization', 'profile email')).json).toEqual({ me, profile });
  });

  it('is replaced when the person is added again', async () => {
    const { server, exchange } = await setUp();
    server.addPerson('alice', { name: 'Alicia', photo: undefined });
    const { profile } = (await exchange('authorization', 'profile email')).json;
    expect(profile).toEqual({ name: 'Alicia' });
  });
});

describe('consent', () => {
  it('can be switched to denial at any time', async () => {
    const { server, callback } = await setUp();
    server.consent = 'deny';
    expect(await callback()).toMatchObject({ error: 'access_denied', state: 'xyz' });
  });

  it.each([
    ['approve', 'code='],
    ['deny', 'error=access_denied'],
  ])('is asked for on a page, whose %s button works once', async (decision, expected) => {
    const { server, authorizationUrl } = await setUp({ consent: 'ask' });
    const { text } = await get(authorizationUrl());
    const action = new URL(/action="([^"]+)"/.exec(text)?.[1] ?? '', server.url).href;
    const ticket = /name="ticket" value="([^"]+)"/.exec(text)?.[1];
    expect(text).toContain(`name="decision" value="${decision}"`);
    const { headers } = await post(action, { ticket, decision });
    expect(headers.get('location')).toContain(`${REDIRECT_URI}?${expected}`);
    expect((await post(action, { ticket, decision })).status).toBe(400);
  });

  it('is given by authorize() where a browser would be asked', async () => {
    const { server, authorizationUrl } = await setUp({ consent: 'ask' });
    expect((await server.authorize(authorizationUrl())).searchParams.has('code')).toBe(true);
  });
});

import { expect, it, vi } from 'vitest';
import { startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';
import { gate, race } from '../support/gate.js';
import { json, reply } from '../support/sites.js';
import { TOKEN_KEY } from '../support/token-site.js';
import { HOUR, SIGN_IN_AGAIN, signedIn } from './support.js';

it.each([
  [
    'standard',
    'revokeTokens',
    [{ token_type_hint: 'access_token' }, { token_type_hint: 'refresh_token' }],
  ],
  [
    'standard',
    'deleteIdentity',
    [{ token_type_hint: 'access_token' }, { token_type_hint: 'refresh_token' }],
  ],
  ['indieauth.com', 'revokeTokens', [{ action: 'revoke' }]],
  ['indieauth.com', 'deleteIdentity', [{ action: 'revoke' }]],
] as const)('on %s, %s ends the tokens', async (preset, method, forms) => {
  const { server, alice } = await startServer({ preset });
  const { service, visitor } = await startApp({ scope: ['create'], tokenKeys: [TOKEN_KEY] });
  const browser = visitor();
  await browser.signIn(server, alice.me);
  const { accessToken, rels } = await service.getGrant(alice);
  const post = () =>
    fetch(rels.micropub![0]!, {
      method: 'POST',
      headers: { authorization: `Bearer ${accessToken}` },
      body: new URLSearchParams({ h: 'entry', content: 'Hello' }),
    });
  expect((await post()).status).toBe(201);

  await service[method](alice);
  expect((await post()).ok).toBe(false);
  const sent = server.requests.map(({ params }) => params).filter(({ token }) => token);
  expect(sent).toHaveLength(forms.length);
  for (const form of forms) expect(sent).toContainEqual(expect.objectContaining(form));
  await expect(service.getAccessToken(alice)).rejects.toMatchObject(SIGN_IN_AGAIN);
  expect((await browser.get('/me')).status).toBe(method === 'revokeTokens' ? 200 : 401);
});

it('revokes once for all who ask at once, so that none of them polls the store', async () => {
  const { service, site, store, me } = await signedIn();
  const locks = vi.spyOn(store, 'lockTokens');
  await race(50, () => service.revokeTokens(me));
  expect([locks.mock.calls.length, site.live.size]).toEqual([1, 0]);
});

it('keeps the tokens for a retry when the server is down', async () => {
  const { service, site, store, id, me, first } = await signedIn();
  site.before = () => reply(503);
  await expect(service.revokeTokens(me)).rejects.toMatchObject({ code: 'exchange_failed' });
  expect(await service.getAccessToken(me)).toBe(first);
  site.before = undefined;
  await service.revokeTokens(me);
  await service.revokeTokens(me);
  expect([site.live.size, await store.findTokens(id)]).toEqual([0, undefined]);
});

it('forgets the tokens, and says so, when the server will never revoke them', async () => {
  const { service, site, store, id, me } = await signedIn();
  site.before = () => json({ error: 'invalid_request' }, 400);
  await expect(service.revokeTokens(me)).rejects.toMatchObject({ code: 'not_supported' });
  expect(await store.findTokens(id)).toBeUndefined();
});

it('deletes an identity whose server is down, and logs that', async () => {
  const { service, site, store, id, me, logs } = await signedIn();
  site.before = () => reply(503);
  await service.deleteIdentity(me);
  expect([await store.findIdentity(me), await store.findTokens(id)]).toEqual([
    undefined,
    undefined,
  ]);
  expect(logs).toContainEqual(expect.stringContaining('exchange_failed: Revoking'));
});

it('waits for a refresh under way, and ends the tokens that it brings', async () => {
  const { service, site, store, me, first } = await signedIn();
  const server = gate();
  site.before = server.pass;
  const refreshed = service.getAccessToken(me, { rejected: first });
  await server.reached;
  const reads = vi.spyOn(store, 'findTokens');
  const revoked = service.revokeTokens(me);
  await vi.waitUntil(() => reads.mock.calls.length > 0, 10_000);
  server.open();
  await Promise.all([refreshed, revoked]);
  expect(site.issued.slice(2).map((token) => site.live.has(token))).toEqual([false, false]);
});

it('keeps the tokens of a sign-in that overtakes it', async () => {
  const { service, site, me, browser } = await signedIn({ refresh_token: undefined });
  site.once(async () => {
    await site.signIn(browser);
  });
  await service.revokeTokens(me);
  expect(await service.getAccessToken(me)).toBe(site.issued[2]);
});

it.each(['known', 'indiekit', 'taproot'] as const)(
  'disconnects from %s, which cannot revoke',
  async (preset) => {
    const { server, alice } = await startServer({ preset });
    const { service, visitor } = await startApp({ scope: ['create'], tokenKeys: [TOKEN_KEY] });
    await visitor().signIn(server, alice.me);
    await expect(service.revokeTokens(alice)).rejects.toMatchObject({ code: 'not_supported' });
    await expect(service.getAccessToken(alice)).rejects.toMatchObject(SIGN_IN_AGAIN);
  },
);

it.each([400, 404, 405])('forgets the tokens after a plain %i', async (status) => {
  const { service, site, store, id, me } = await signedIn();
  site.before = () => reply(status, 'No');
  await expect(service.revokeTokens(me)).rejects.toMatchObject({ code: 'not_supported' });
  expect(await store.findTokens(id)).toBeUndefined();
});

it('forgets the tokens of a server that still fails an hour after the first try', async () => {
  const { service, site, store, id, me } = await signedIn();
  site.before = () => (response) => response.destroy();
  const codes = [];
  for (const _ of [1, 2, 3]) {
    codes.push(await service.revokeTokens(me).catch((error) => error.code));
    travel(HOUR / 2);
  }
  expect(codes).toEqual(['unreachable', 'unreachable', 'not_supported']);
  expect(await store.findTokens(id)).toBeUndefined();
});

it('counts that hour across refreshes', async () => {
  const { service, site, store, id, me } = await signedIn();
  const revoke = () => {
    site.once(() => reply(503));
    return service.revokeTokens(me).catch((error) => error.code);
  };
  expect(await revoke()).toBe('exchange_failed');
  travel(2 * HOUR);
  await service.getAccessToken(me);
  expect([site.refreshes(), await revoke()]).toEqual([1, 'not_supported']);
  expect(await store.findTokens(id)).toBeUndefined();
});

it('forgets tokens that no key opens', async () => {
  const { store, id, me, another } = await signedIn();
  const { service } = await another({ tokenKeys: ['another key, which opens none of them'] });
  await expect(service.revokeTokens(me)).rejects.toMatchObject({
    code: 'not_supported',
    message: expect.stringContaining('tokenKeys'),
  });
  expect(await store.findTokens(id)).toBeUndefined();
});

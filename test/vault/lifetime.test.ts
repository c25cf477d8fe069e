import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Network } from '../../src/network/index.js';
import { Keyring } from '../../src/vault/keyring.js';
import { findNothing } from '../support/app.js';
import { travel } from '../support/clock.js';
import { gate } from '../support/gate.js';
import { json, reply } from '../support/sites.js';
import { TOKEN_KEY } from '../support/token-site.js';
import { DAY, HOUR, SIGN_IN_AGAIN, signedIn } from './support.js';

/** WordPress's lifetimes. */
async function onWordPress(lifetimeMs = 14 * DAY) {
  const world = await signedIn({ expires_in: lifetimeMs / 1000 });
  world.site.refreshLifetimeMs = lifetimeMs + 300_000;
  return world;
}

describe('a grant whose refresh token hardly outlives its access token', () => {
  it.each([
    ['hourly', 14 * DAY, Array(30 * 24).fill(HOUR), 6],
    ['weekly', 14 * DAY, [6.9 * DAY, 7.2 * DAY, 7 * DAY], 3],
    ['after gaps of nine days', 14 * DAY, [4.6 * DAY, 9.3 * DAY, 9.3 * DAY], 2],
    ['twice in each life of an hour', HOUR, Array(6).fill(HOUR / 2), 6],
  ])('lives on when it is used %s', async (_name, lifetimeMs, gaps, refreshes) => {
    const { service, site, me } = await onWordPress(lifetimeMs);
    for (const gap of gaps) {
      travel(gap);
      expect(await service.getAccessToken(me)).toBe(site.issued.at(-2));
    }
    expect(site.refreshes()).toBe(refreshes);
  });

  it('lives on when the first release sealed it, and stays readable for that release', async () => {
    const { service, site, store, id, me } = await onWordPress();
    const [keyring, owner] = [new Keyring([TOKEN_KEY]), `${id} ${me}`];
    const read = async () =>
      JSON.parse(keyring.open((await store.findTokens(id))!.sealed, owner).text);
    const { tokens, rels } = await read();
    const released = JSON.stringify({ tokens, rels, refreshAt: tokens.expiresAt - 60_000 });
    await store.saveTokens(id, { sealed: keyring.seal(released, owner), version: 'first' });
    for (const refreshes of [0, 1, 1, 2, 2, 3]) {
      travel(3 * DAY);
      await service.getAccessToken(me);
      expect(site.refreshes()).toBe(refreshes);
    }
    expect(await read()).toMatchObject({
      tokens: { accessToken: site.issued.at(-2), refreshToken: site.issued.at(-1) },
      rels,
      refreshAt: expect.any(Number),
    });
  });
});

describe('an early refresh', () => {
  it('that keeps failing is tried less often, by all instances, until it succeeds', async () => {
    const { service, site, me, first, another } = await onWordPress();
    const instances = [service, (await another()).service];
    travel(5 * DAY);
    site.before = () => reply(503);
    for (let n = 0; n < 10; n++) expect(await instances[n % 2]!.getAccessToken(me)).toBe(first);
    expect(site.refreshes()).toBe(2);
    site.before = undefined;
    travel(60_000);
    expect(await service.getAccessToken(me)).toBe(site.issued[2]);
  });

  it('that finds the refresh token dead leaves the access token, until that is refused', async () => {
    const { service, site, me, first, logs } = await onWordPress();
    site.live.delete(site.issued[1]!);
    for (const _ of [1, 2]) {
      travel(5 * DAY);
      expect(await service.getAccessToken(me)).toBe(first);
    }
    expect(logs).toContainEqual(expect.stringContaining('invalid_grant'));
    await expect(service.getGrant(me, { rejected: first })).rejects.toMatchObject(SIGN_IN_AGAIN);
    expect(site.refreshes()).toBe(1);
  });
});

it.each([
  [400, { error: 'invalid_grant', error_description: 'Invalid Token' }, true],
  [200, { error: 'invalid_grant' }, true],
  [403, { error: 'forbidden', error_description: 'Invalid refresh token' }, true],
  [400, { error: 'invalid_request', error_description: 'The refresh token is invalid.' }, true],
  [403, { error: 'forbidden' }, false],
  [403, { error: 'access_denied', error_description: 'Blocked by policy' }, false],
  [400, { error: 'invalid_request', error_description: 'Missing refresh_token' }, false],
  [401, { error: 'invalid_client' }, false],
  [404, { code: 'rest_no_route' }, false],
  [502, { error: 'invalid_grant' }, false],
])('a refresh that gets %i %j erases the grant: %s', async (status, body, erased) => {
  const { service, site, me } = await signedIn();
  travel(HOUR);
  site.once(() => json(body, status));
  await expect(service.getAccessToken(me)).rejects.toThrow('Refreshing the token');
  const next = await service.getAccessToken(me).catch((error) => error.code);
  expect(next).toBe(erased ? 'sign_in_required' : site.issued[2]);
});

describe('an answer that comes after `timeoutMs`', () => {
  async function slow(afterMs: number) {
    const world = await signedIn();
    const network = { privateHosts: ['127.0.0.1'], lookup: findNothing, timeoutMs: 100 };
    const hasty = await world.another({ network });
    const server = gate();
    world.site.before = server.pass;
    travel(afterMs);
    return { ...world, hasty, server };
  }

  it.each([
    ['a caller with no token gets `timeout`', HOUR, true],
    ['a caller whose token works gets that one', HOUR / 2, false],
  ])('is kept, while %s', async (_name, afterMs, expired) => {
    const { service, site, me, first, hasty, server } = await slow(afterMs);
    const outcome = await hasty.service.getAccessToken(me).catch((error) => error.code);
    expect(outcome).toBe(expired ? 'timeout' : first);
    await server.reached;
    server.open();
    await hasty.close();
    expect([await service.getAccessToken(me), site.refreshes()]).toEqual([site.issued[2], 1]);
  });

  it('is logged if it is a failure', async () => {
    const { site, me, hasty, server } = await slow(HOUR / 2);
    site.before = () => server.pass().then(() => reply(503));
    await hasty.service.getAccessToken(me);
    server.open();
    await hasty.close();
    expect(hasty.logs.filter((line) => line.includes('503'))).toHaveLength(1);
  });
});

it.each([
  [HOUR, true],
  [HOUR / 2, false],
])('a shutdown begins no refresh for a token that is %i ms old', async (ms, expired) => {
  const { service, site, me, first, close, another } = await signedIn();
  travel(ms);
  await close();
  const outcome = await service.getAccessToken(me).catch((error) => error.code);
  expect([outcome, site.refreshes()]).toEqual([expired ? 'overloaded' : first, 0]);
  expect(await (await another()).service.getAccessToken(me)).toBe(site.issued[2]);
});

it.each(['getGrant', 'revokeTokens', 'fetch'] as const)(
  "%s waits for its server's share, and holds no lock meanwhile",
  async (method) => {
    const { service, site, store, me, first } = await signedIn();
    travel(HOUR);
    const [queue, locks, sent] = [
      gate(),
      vi.spyOn(store, 'lockTokens'),
      site.sites.requests.length,
    ];
    const share = vi
      .spyOn(Network.prototype, 'share')
      .mockImplementation((_lane, _key, work) => queue.pass().then(work));
    onTestFinished(() => share.mockRestore());
    const done =
      method === 'fetch'
        ? service.fetch(site.micropub, { accessToken: first })
        : service[method](me);
    await queue.reached;
    expect(share).toHaveBeenCalledWith('app', new URL(me).host, expect.anything());
    expect([locks.mock.calls.length, site.sites.requests.length]).toEqual([0, sent]);
    queue.open();
    await done;
    expect(site.sites.requests.length).toBeGreaterThan(sent);
  },
);

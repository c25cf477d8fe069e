import { describe, expect, it, vi } from 'vitest';
import { gate, race } from '../support/gate.js';
import { json, reply, type Handler } from '../support/sites.js';
import { travel } from '../support/clock.js';
import { HOUR, SIGN_IN_AGAIN, signedIn } from './support.js';

describe('getting a token', () => {
  it('gives the stored one with its scopes and links, and never the refresh token', async () => {
    const { service, site, me, first } = await signedIn({ scope: 'create media' });
    expect(await service.getGrant({ me })).toStrictEqual({
      accessToken: first,
      scope: ['create', 'media'],
      expiresAt: expect.any(Number),
      rels: expect.objectContaining({ micropub: [site.micropub] }),
    });
    expect(await service.getAccessToken(me)).toBe(first);
    expect(site.refreshes()).toBe(0);
  });

  it('asks for a sign-in from a stranger, and from someone who gave no tokens', async () => {
    const { service, store } = await signedIn();
    await store.saveIdentity('https://known.example/', {});
    for (const me of ['https://stranger.example/', 'https://known.example/']) {
      await expect(service.getAccessToken(me)).rejects.toMatchObject(SIGN_IN_AGAIN);
    }
  });

  it.each([
    [{ expires_in: 3600 }, 1100, 0],
    [{ expires_in: 3600 }, 1201, 1],
    [{ expires_in: 3600 }, 3541, 1],
    [{ expires_in: 3600 }, 3601, 1],
    [{ expires_in: 60 }, 5, 0],
    [{ expires_in: 60 }, 31, 1],
    [{ expires_in: undefined }, 1e9, 0],
    [{ refresh_token: undefined }, 3541, 0],
  ])('with %o, after %i s makes %i refreshes', async (fields, seconds, refreshes) => {
    const { service, site, me } = await signedIn(fields);
    travel(seconds * 1000);
    expect(await service.getAccessToken(me)).toBe(site.issued.at(-2));
    expect(site.refreshes()).toBe(refreshes);
  });

  it('refreshes again with the rotated token, and keeps the links', async () => {
    const { service, site, me, logs } = await signedIn();
    for (const round of [1, 2, 3]) {
      travel(HOUR);
      const { accessToken, rels } = await service.getGrant(me);
      expect([accessToken, rels.micropub]).toEqual([site.issued[2 * round], [site.micropub]]);
    }
    expect(logs).toContain(`log tokens_refreshed: ${me}`);
  });

  it('replaces a rejected token once, however many report it', async () => {
    const { service, site, me, first } = await signedIn();
    const tokens = await race(20, () => service.getAccessToken(me, { rejected: first }));
    tokens.push(await service.getAccessToken(me, { rejected: first }));
    expect(new Set(tokens)).toEqual(new Set([site.issued[2]]));
    expect(site.refreshes()).toBe(1);
  });

  it('gives each of the calls that share a refresh its own copy', async () => {
    const { service, me, first } = await signedIn();
    const [a, b] = await race(2, () => service.getGrant(me, { rejected: first }));
    a!.scope.pop();
    expect(b!.scope).toEqual(['create']);
  });

  it('follows the latest sign-in that brought tokens', async () => {
    const { service, site, me, another, browser } = await signedIn();
    await site.signIn(browser);
    await site.signIn((await another({ scope: ['profile'] })).visitor());
    await site.signIn((await another({ scope: [], tokenKeys: undefined })).visitor());
    expect(site.issued).toHaveLength(4);
    expect(await service.getAccessToken(me)).toBe(site.issued[2]);
  });
});

describe('a dead grant', () => {
  it.each([HOUR, HOUR - 50_000])(
    'asks for a sign-in after %i ms, until there is one',
    async (ms) => {
      const { service, site, me, browser } = await signedIn();
      site.live.clear();
      travel(ms);
      await expect(service.getAccessToken(me)).rejects.toMatchObject(SIGN_IN_AGAIN);
      await expect(service.getAccessToken(me)).rejects.toMatchObject(SIGN_IN_AGAIN);
      expect(site.refreshes()).toBe(1);
      await site.signIn(browser);
      expect(await service.getAccessToken(me)).toBe(site.issued[2]);
    },
  );

  it('is what an expired token with no refresh token is', async () => {
    const { service, me } = await signedIn({ refresh_token: undefined });
    travel(HOUR);
    await expect(service.getAccessToken(me)).rejects.toMatchObject(SIGN_IN_AGAIN);
  });

  it('is reported as such even if the store cannot record it', async () => {
    const { service, site, store, me, first } = await signedIn();
    site.live.clear();
    vi.spyOn(store, 'replaceTokens').mockRejectedValue(new Error('down'));
    await expect(service.getGrant(me, { rejected: first })).rejects.toMatchObject(SIGN_IN_AGAIN);
  });

  it('is not tried again by an instance that read it just before it died', async () => {
    const { service, site, store, me, first, another } = await signedIn();
    site.live.clear();
    const [slow, lock] = [gate(), store.lockTokens.bind(store)];
    vi.spyOn(store, 'lockTokens').mockImplementationOnce((...args) =>
      slow.pass().then(() => lock(...args)),
    );
    const other = await another();
    const late = other.service.getGrant(me, { rejected: first }).catch((error) => error);
    await slow.reached;
    await expect(service.getGrant(me, { rejected: first })).rejects.toMatchObject(SIGN_IN_AGAIN);
    slow.open();
    expect(await late).toMatchObject(SIGN_IN_AGAIN);
    expect(site.refreshes()).toBe(1);
  });
});

describe("an outage of the person's server", () => {
  it.each<[string, Handler, string]>([
    ['a 503', reply(503), 'exchange_failed'],
    ["a proxy's 403 page", reply(403, '<h1>Blocked</h1>'), 'exchange_failed'],
    ["a gateway's 403", json({ error: 'Forbidden' }, 403), 'exchange_failed'],
    ["a gateway's 401", json({ error: 'unauthorized' }, 401), 'exchange_failed'],
    ['a refusal of the request', json({ error: 'invalid_request' }, 400), 'sign_in_required'],
    ['temporarily_unavailable', json({ error: 'temporarily_unavailable' }, 400), 'exchange_failed'],
    ['a dropped connection', (response) => response.destroy(), 'unreachable'],
  ])('keeps the tokens through %s, which 20 callers meet once', async (_, handler, code) => {
    const { service, site, me } = await signedIn();
    travel(HOUR);
    site.before = () => handler;
    const codes = await race(20, () => service.getAccessToken(me).catch((error) => error.code));
    expect([...new Set(codes), site.refreshes()]).toEqual([code, 1]);
    site.before = undefined;
    expect(await service.getAccessToken(me)).toBe(site.issued[2]);
  });

  it('leaves a token in use until it expires or is rejected', async () => {
    const { service, site, me, first, logs } = await signedIn();
    travel(HOUR - 50_000);
    site.before = () => reply(503);
    expect(await service.getAccessToken(me)).toBe(first);
    expect(logs).toContainEqual(expect.stringContaining('exchange_failed'));
    const failed = { code: 'exchange_failed' };
    await expect(service.getAccessToken(me, { rejected: first })).rejects.toMatchObject(failed);
    site.before = () => (travel(60_000), reply(503));
    await expect(service.getAccessToken(me)).rejects.toMatchObject(failed);
  });
});

describe('a sign-in during a refresh', () => {
  it.each(['succeeds', 'is refused'])('keeps its tokens when the refresh %s', async (outcome) => {
    const { service, site, me, first, browser } = await signedIn();
    site.once(async () => {
      if (outcome === 'is refused') site.live.clear();
      await site.signIn(browser);
    });
    expect(site.live).toContain(await service.getAccessToken(me, { rejected: first }));
    expect(await service.getAccessToken(me)).toBe(site.issued[2]);
  });
});

describe('tokens that change around their locking', () => {
  it('are used as they are when another instance has refreshed them', async () => {
    const { service, site, me, first, another } = await signedIn();
    const instances = [service, (await another()).service];
    const tokens = await race(20, (n) => instances[n % 2]!.getAccessToken(me, { rejected: first }));
    expect([...new Set(tokens), site.refreshes()]).toEqual([site.issued[2], 1]);
  });

  it('are locked anew when a sign-in has replaced them, and so ended the lock', async () => {
    const { service, site, store, me, browser } = await signedIn();
    const lock = store.lockTokens.bind(store);
    const locks = vi
      .spyOn(store, 'lockTokens')
      .mockImplementationOnce((...args) => lock(...args).finally(() => site.signIn(browser)));
    await service.revokeTokens(me);
    expect(new Set(locks.mock.calls.map(([, version]) => version)).size).toBe(2);
    expect(site.live).not.toContain(site.issued[2]);
  });
});

describe('a lock that another instance holds', () => {
  async function locked() {
    const world = await signedIn();
    const { store, id } = world;
    await store.lockTokens(id, (await store.findTokens(id))!.version, Date.now() + 24 * HOUR);
    const tries = vi.spyOn(store, 'lockTokens');
    return {
      ...world,
      tries,
      waiting: () => vi.waitUntil(() => tries.mock.calls.length > 0, 10_000),
    };
  }

  it('is waited for, but not for ever', async () => {
    const { service, site, me, first, waiting, tries } = await locked();
    const outcome = service.getAccessToken(me, { rejected: first }).catch((error) => error);
    await waiting();
    travel(10_000);
    tries.mockClear();
    await vi.waitUntil(() => tries.mock.calls.length > 1, 10_000);
    travel(60_000);
    expect(await outcome).toMatchObject({ code: 'overloaded' });
    expect(site.refreshes()).toBe(0);
  });

  it('hardly holds up a caller whose token still works', async () => {
    const { service, me, first, waiting } = await locked();
    travel(HOUR - 59_000);
    const token = service.getAccessToken(me);
    await waiting();
    travel(2000);
    expect(await token).toBe(first);
  });

  it('does not hold up a shutdown', async () => {
    const { service, me, first, waiting, close } = await locked();
    const outcome = service.getAccessToken(me, { rejected: first }).catch((error) => error);
    await waiting();
    await close();
    expect(await outcome).toMatchObject({ code: 'overloaded' });
  });
});

describe('a rotated token that the store could not take', () => {
  async function unwritten() {
    const world = await signedIn();
    const { service, store, site, me, first } = world;
    const write = vi.spyOn(store, 'replaceTokens').mockRejectedValue(new Error('down'));
    const token = await service.getAccessToken(me, { rejected: first });
    expect(token).toBe(site.issued[2]);
    return { ...world, write, token, other: (await world.another()).service };
  }

  it('is written before the next read', async () => {
    const { service, me, write, token } = await unwritten();
    write.mockRestore();
    expect(await service.getAccessToken(me)).toBe(token);
  });

  it('is written in the background, however many tries that takes', async () => {
    const { other, me, write, token } = await unwritten();
    await vi.waitUntil(() => write.mock.calls.length > 1, 10_000);
    write.mockRestore();
    await expect.poll(() => other.getAccessToken(me), { timeout: 10_000 }).toBe(token);
  });

  it('is written at shutdown', async () => {
    const { other, me, write, token, close } = await unwritten();
    write.mockRestore();
    await close();
    expect(await other.getAccessToken(me)).toBe(token);
  });

  it.each([
    ['brings back a grant that another instance took for dead', false],
    ['does not bring back one that was revoked meanwhile', true],
  ])('%s', async (_, revoked) => {
    const { service, other, store, me, write, token } = await unwritten();
    const real = Object.getPrototypeOf(store).replaceTokens.bind(store);
    write.mockImplementation(async (id, version, next) => {
      if (next.version !== version) throw new Error('down');
      return real(id, version, next);
    });
    // Until the lock has run out.
    travel(600_000);
    const stale = { rejected: await other.getAccessToken(me) };
    await expect(other.getAccessToken(me, stale)).rejects.toMatchObject(SIGN_IN_AGAIN);
    if (revoked) await other.revokeTokens(me);
    write.mockRestore();
    const outcome = await service.getAccessToken(me).catch((error) => error.code);
    expect(outcome).toBe(revoked ? 'sign_in_required' : token);
  });
});

it('lets a refresh land before a shutdown ends', async () => {
  const { service, site, me, first, close, another } = await signedIn();
  const server = gate();
  site.before = server.pass;
  const token = service.getAccessToken(me, { rejected: first });
  await server.reached;
  setTimeout(server.open, 100);
  await close();
  expect(await (await another()).service.getAccessToken(me)).toBe(site.issued[2]);
  expect(await token).toBe(site.issued[2]);
});

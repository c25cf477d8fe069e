import { describe, expect, it, vi } from 'vitest';
import { Network } from '../../src/network/index.js';
import { gate } from '../support/gate.js';
import { reply } from '../support/sites.js';
import { signedIn } from './support.js';

// Closing the app waits for what runs in the background.
describe('a grant that a sign-in replaces', () => {
  it('is revoked, with no event that would pass for a disconnection', async () => {
    const { site, browser, close, logs } = await signedIn();
    await site.signIn(browser);
    await close();
    expect([...site.live]).toEqual(site.issued.slice(2));
    expect(logs.join()).not.toContain('tokens_revoked');
  });

  it.each([
    ['access_token', 0],
    ['refresh_token', 1],
  ])('is left alone when the server gives the same %s again', async (field, index) => {
    const { site, browser, close } = await signedIn();
    site.fields = { [field]: site.issued[index] };
    await site.signIn(browser);
    await close();
    expect(site.revocations()).toEqual([]);
  });

  it('is left alone when a third sign-in has brought its token back', async () => {
    const { site, browser, close, first } = await signedIn();
    const queue = gate();
    const share: Network['share'] = Reflect.get(Network.prototype, 'share');
    const spy = vi.spyOn(Network.prototype, 'share').mockImplementation(async function (
      this: Network,
      ...args
    ) {
      if (args[0] === 'app') await queue.pass();
      return share.apply(this, args);
    });
    await site.signIn(browser);
    site.fields = { access_token: first };
    await site.signIn(browser);
    spy.mockRestore();
    queue.open();
    await close();
    expect(site.revocations().sort()).toEqual(site.issued.slice(2, 4));
  });

  it.each([
    [503, 1],
    [400, 0],
  ])('does not hold up the sign-in, and a %i makes %i log lines', async (status, lines) => {
    const { service, site, me, browser, close, logs } = await signedIn();
    const server = gate();
    site.before = () => server.pass().then(() => reply(status));
    await site.signIn(browser);
    await server.reached;
    expect(await service.getAccessToken(me)).toBe(site.issued[2]);
    server.open();
    await close();
    expect(logs.filter((line) => line.includes('Revoking'))).toHaveLength(lines);
  });

  it('does not fail the sign-in when it cannot be read', async () => {
    const { service, site, store, me, browser } = await signedIn();
    vi.spyOn(store, 'findTokens').mockRejectedValueOnce(new Error('down'));
    await site.signIn(browser);
    expect(await service.getAccessToken(me)).toBe(site.issued[2]);
  });
});

describe('the tokens of a refresh that a sign-in overtakes', () => {
  it.each([
    ['are revoked', false],
    ['are left alone if that sign-in gave the same grant', true],
  ])('%s', async (_name, same) => {
    const { service, site, me, first, browser, close } = await signedIn();
    site.once(async () => {
      site.fields = same ? { access_token: first } : {};
      await site.signIn(browser);
      site.fields = {};
      if (!same) await vi.waitUntil(() => !site.live.has(site.issued[1]!), 10_000);
      // The server had accepted the refresh token before the revocation came.
      site.live.add(site.issued[1]!);
    });
    expect(await service.getAccessToken(me, { rejected: first })).toBe(
      same ? first : site.issued[2],
    );
    await close();
    expect(site.issued.slice(4).map((token) => site.live.has(token))).toEqual([same, same]);
  });
});

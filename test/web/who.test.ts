import { MemoryStore, type IndieAuthEvent, type IndieAuthStore } from 'nestjs-indieauth';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/app.js';
import { startTokenSite, TOKEN_KEY } from '../support/token-site.js';
import type { Visitor } from '../support/visitor.js';
import { watchedStore } from '../support/watched-store.js';

const status = async (browser: Visitor) => (await browser.get('/me')).status;
const without = (...names: string[]) =>
  Object.assign(new MemoryStore(), Object.fromEntries(names.map((name) => [name, undefined])));

/** The app keeps an identity, which then moves or is deleted. A newcomer signs in at its address. */
async function setUp(store: IndieAuthStore, fate: 'moved' | 'deleted') {
  const site = await startTokenSite();
  const events: IndieAuthEvent[] = [];
  const onEvent = (event: IndieAuthEvent) => void events.push(event);
  const options = { store, scope: ['create'], tokenKeys: [TOKEN_KEY], onEvent };
  const { service, visitor } = await startApp(options);
  await site.signIn(visitor());
  const kept = (await service.findIdentity(site.me))!;
  const newMe = `${site.me}bob`;
  await (fate === 'moved' ? service.moveIdentity(kept, newMe) : service.deleteIdentity(kept));
  const mover = await site.signIn(visitor(), 'bob');
  const newcomer = await site.signIn(visitor());
  const newcomersToken = await service.getAccessToken(site.me);
  events.length = 0;
  const expectNewcomerUntouched = async () => {
    expect(events.filter(({ ok, me }) => ok && me === site.me)).toEqual([]);
    expect(await status(newcomer)).toBe(200);
    expect(await service.getAccessToken(site.me)).toBe(newcomersToken);
    expect(site.live).toContain(newcomersToken);
  };
  return { site, service, kept, newMe, mover, newcomer, expectNewcomerUntouched };
}

describe.each([
  ['MemoryStore', async () => new MemoryStore(), true],
  ['TypeOrmStore', async () => (await watchedStore('sqljs')).store, true],
  ['a store with no findIdentityById', async () => without('findIdentityById'), false],
])('on %s, an Identity that has moved', (_, makeStore, findsById) => {
  it('has its own sessions and tokens', async () => {
    const { site, service, kept, newMe, mover, expectNewcomerUntouched } = await setUp(
      await makeStore(),
      'moved',
    );
    const [own] = await service.listSessions(newMe);
    const [newcomers] = await service.listSessions(site.me);
    expect(await service.listSessions(kept)).toEqual([own]);
    expect(await service.endSession(kept, newcomers!.id)).toBe(false);

    const token = await service.getAccessToken(newMe);
    if (findsById) {
      expect(await service.getAccessToken(kept)).toBe(token);
      await service.revokeTokens(kept);
    } else {
      const refusal = {
        code: 'invalid_config',
        message: expect.stringContaining('findIdentityById'),
      };
      await expect(service.getAccessToken(kept)).rejects.toMatchObject(refusal);
      await expect(service.revokeTokens(kept)).rejects.toMatchObject(refusal);
      expect(await service.getAccessToken(newMe)).toBe(token);
    }
    expect(site.live.has(token)).toBe(!findsById);

    await service.signOutEverywhere(JSON.parse(JSON.stringify(kept)));
    expect(await status(mover)).toBe(401);
    await expectNewcomerUntouched();
  });

  it('is the one that moves again, and the one that is deleted', async () => {
    const { service, kept, newMe, expectNewcomerUntouched } = await setUp(
      await makeStore(),
      'moved',
    );
    expect((await service.moveIdentity(kept, `${newMe}/next`)).id).toBe(kept.id);
    await service.deleteIdentity(kept);
    expect(await service.findIdentity(`${newMe}/next`)).toBeUndefined();
    await expectNewcomerUntouched();
  });
});

it.each([
  ['MemoryStore', () => new MemoryStore()],
  ['a store with no findIdentityById', () => without('findIdentityById')],
  ['a store that cannot move either', () => without('findIdentityById', 'moveIdentity')],
])('on %s, an Identity that was deleted is nobody', async (_, makeStore) => {
  const { service, kept, newMe, expectNewcomerUntouched } = await setUp(makeStore(), 'deleted');
  expect(await service.listSessions(kept)).toEqual([]);
  await expect(service.getGrant(kept)).rejects.toMatchObject({ code: 'sign_in_required' });
  await expect(service.moveIdentity(kept, `${newMe}/next`)).rejects.toThrow(
    /has not signed in|has `moveIdentity`/,
  );
  await service.revokeTokens(kept);
  await service.signOutEverywhere(kept);
  await service.deleteIdentity(kept);
  await expectNewcomerUntouched();
});

it("never takes the number of an app's own user for that of an identity", async () => {
  const store = new MemoryStore();
  const [alice, bob] = ['https://alice.example/', 'https://bob.example/'];
  const [hers, his] = [await store.saveIdentity(alice, {}), await store.saveIdentity(bob, {})];
  // As in a store that counts its identities, where Bob was the seventh.
  store.findIdentityById = async (id) => (id === '7' ? his : undefined);
  const { service } = await startApp({ store });
  const user = { id: '7', me: hers.me };
  await service.deleteIdentity(user);
  expect([await store.findIdentity(alice), await store.findIdentity(bob)]).toEqual([
    undefined,
    his,
  ]);
});

it("takes an entity by its id, and an app's own user by its me", async () => {
  const { store } = await watchedStore('sqljs');
  const { site, service, kept, newMe } = await setUp(store, 'moved');
  const entity = Object.assign(await store.identities.findOneByOrFail({ id: kept.id }), {
    me: site.me,
  });
  const bare = { id: kept.id, me: site.me };
  expect(await service.listSessions(bare)).toEqual(await service.listSessions(newMe));
  await service.deleteIdentity(entity);
  expect(await service.listSessions(entity)).toEqual([]);
  for (const id of [7, 'user-7']) {
    const user = { id, me: site.me, createdAt: new Date() };
    expect(await service.listSessions(user)).toHaveLength(1);
  }
});

import { MemoryStore } from 'nestjs-indieauth';
import { expect, it } from 'vitest';

const LATER = Date.now() + 3600_000;

async function repeat(times: number, step: (name: string) => Promise<unknown>) {
  for (let n = 0; n < times; n++) await step(`${n}`);
}

it.each([
  ['10,000 attempts', 10_000, '{}'],
  ['32 MB of attempts', 512, 'x'.repeat(65_535)],
])('keeps the latest %s', async (_, room, json) => {
  const store = new MemoryStore();
  await repeat(room + 1, (key) => store.saveAttempt(key, json, LATER));
  expect(await store.takeAttempt('0')).toBeUndefined();
  expect(await store.takeAttempt('1')).toBe(json);
});

it('keeps the 10,000 sessions that were used last', async () => {
  const store = new MemoryStore();
  const { id } = await store.saveIdentity('alice', {});
  await repeat(10_000, (key) => store.saveSession(key, id, LATER));
  await store.findSession('0');
  await store.saveSession('new', id, LATER);
  expect(await store.findSession('0')).toBeDefined();
  expect(await store.findSession('1')).toBeUndefined();
  expect(await store.findSession('2')).toBeDefined();
});

it('lets no large attempts or tokens push out ordinary ones', async () => {
  const store = new MemoryStore();
  const { id } = await store.saveIdentity('alice', {});
  await store.saveAttempt('key', '{}', LATER);
  await store.saveTokens(id, { sealed: 'x', version: '1' });
  const large = 'x'.repeat(65_535);
  await repeat(600, async (name) => {
    await store.saveAttempt(name, large, LATER);
    await store.saveTokens((await store.saveIdentity(name, {})).id, {
      sealed: large,
      version: '1',
    });
  });
  expect(await store.takeAttempt('key')).toBe('{}');
  expect(await store.findTokens(id)).toBeDefined();
});

it('takes room for a session from whoever has the most', async () => {
  const store = new MemoryStore();
  const signIn = async (me: string, key: string) =>
    store.saveSession(key, (await store.saveIdentity(me, {})).id, LATER);
  const countOf = async (me: string) =>
    (await store.listSessions((await store.findIdentity(me))!.id)).length;
  await repeat(3, (n) => signIn('alice', `alice ${n}`));
  await repeat(200, (me) => repeat(100, (n) => signIn(me, `${me} ${n}`)));
  expect(await countOf('alice')).toBe(3);
  let total = 3;
  await repeat(200, async (me) => (total += await countOf(me)));
  expect(total).toBe(10_000);
});

it('keeps 10,000 identities, and drops the sessions and tokens of the rest', async () => {
  const store = new MemoryStore();
  const { id } = await store.saveIdentity('alice', {});
  await store.saveSession('key', id, LATER);
  await store.saveTokens(id, { sealed: 'x', version: '1' });
  await repeat(10_000, (me) => store.saveIdentity(me, {}));
  expect(await store.findIdentity('alice')).toBeUndefined();
  expect(await store.findSession('key')).toBeUndefined();
  expect(await store.findTokens(id)).toBeUndefined();
  expect(await store.findIdentity('0')).toBeDefined();
});

it('keeps the latest 32 MB of tokens', async () => {
  const store = new MemoryStore();
  const tokens = { sealed: 'x'.repeat(65_535), version: '1' };
  const ids: string[] = [];
  await repeat(513, async (me) => ids.push((await store.saveIdentity(me, {})).id));
  for (const id of ids) await store.saveTokens(id, tokens);
  expect(await store.findTokens(ids[0]!)).toBeUndefined();
  expect(await store.findTokens(ids[1]!)).toEqual(tokens);
});

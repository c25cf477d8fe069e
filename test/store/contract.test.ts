import { randomBytes, randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { MemoryStore, type IndieAuthStore } from 'nestjs-indieauth';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { createDatabase, isMissing, savingSqljs, type DatabaseKind } from '../support/databases.js';
import { race } from '../support/gate.js';
import { travel } from '../support/clock.js';

const newKey = () => randomBytes(32).toString('hex');
const newMe = () => `https://${randomUUID()}.example/`;
const inAnHour = () => Date.now() + 3600_000;
/** Random visible ASCII, which no database can compress much. */
const noise = (length: number) =>
  Buffer.from(randomBytes(length).map((byte) => 33 + (byte % 94))).toString();

const PROFILE = {
  name: 'Alice',
  url: 'https://alice.example/',
  photo: 'https://alice.example/a.png',
  email: 'alice@example.com',
};
const FIRST = { sealed: 'v1.first', version: 'one' };
const SECOND = { sealed: 'v1.second', version: 'two' };

const STORES: [string, DatabaseKind?, object?][] = [
  ['MemoryStore'],
  ['TypeOrmStore on PostgreSQL', 'postgres'],
  ['TypeOrmStore on MariaDB', 'mariadb'],
  ['TypeOrmStore on SQLite', 'sqljs'],
  ['TypeOrmStore on SQLite that saves itself', 'sqljs', savingSqljs()],
];

for (const [name, kind, options] of STORES) {
  describe.skipIf(isMissing(kind ?? ''))(name, () => {
    let store: IndieAuthStore = new MemoryStore();
    let close = async () => {};
    beforeAll(async () => {
      if (!kind) return;
      const database = await createDatabase(kind);
      close = () => database.close();
      store = new TypeOrmStore(await database.connect({ migrationsRun: true, ...options }));
    });
    afterAll(() => close());

    const newId = async () => (await store.saveIdentity(newMe(), {})).id;
    const newSession = async (id: string, expiresAt = inAnHour()) => {
      const key = newKey();
      await store.saveSession(key, id, expiresAt);
      return key;
    };
    const newAttempt = async (json = '{}', expiresAt = inAnHour()) => {
      const key = newKey();
      await store.saveAttempt(key, json, expiresAt);
      return key;
    };
    const withTokens = async () => {
      const id = await newId();
      await store.saveTokens(id, FIRST);
      return id;
    };

    describe('attempts', () => {
      it('gives an attempt once, and only for its key', async () => {
        const [a, b] = [await newAttempt('"a"'), await newAttempt('"b"')];
        expect(await store.takeAttempt(newKey())).toBeUndefined();
        expect(await store.takeAttempt(a)).toBe('"a"');
        expect(await store.takeAttempt(a)).toBeUndefined();
        expect(await store.takeAttempt(b)).toBe('"b"');
      });

      it('does not give an expired one', async () => {
        expect(await store.takeAttempt(await newAttempt('{}', Date.now() - 1))).toBeUndefined();
      });

      it('gives it to one of 20 racing calls', async () => {
        const key = await newAttempt();
        expect((await race(20, () => store.takeAttempt(key))).filter(Boolean)).toEqual(['{}']);
      });

      it.each([
        ['ASCII', noise(65_535)],
        ['emoji', `${'🦊'.repeat(16_383)}end`],
      ])('holds 65,535 bytes of %s', async (_, json) => {
        expect(await store.takeAttempt(await newAttempt(json))).toBe(json);
      });
    });

    describe('identities', () => {
      it('creates one at the first sign-in', async () => {
        const me = newMe();
        expect(await store.findIdentity(me)).toBeUndefined();
        const before = Date.now();
        const identity = await store.saveIdentity(me, PROFILE);
        expect(identity).toStrictEqual({
          id: expect.stringMatching(/^[\da-f-]{36}$/),
          me,
          profile: PROFILE,
          createdAt: expect.any(Date),
          lastSignInAt: identity.createdAt,
        });
        expect(identity.createdAt.getTime()).toBeGreaterThanOrEqual(before);
        expect(await store.findIdentity(me)).toStrictEqual(identity);
      });

      const NEWER = {
        name: 'Alicia',
        url: 'https://alicia.example/',
        photo: 'https://alicia.example/b.png',
        email: 'alicia@example.com',
      };
      it.each([
        ['replaces every field', NEWER, NEWER],
        ['drops the fields that it leaves out', { name: 'Alicia' }, { name: 'Alicia' }],
        ['with no profile keeps the old one', {}, PROFILE],
        ['with only empty fields keeps the old one', { name: '' }, PROFILE],
      ])('a later sign-in %s', async (_, sent, kept) => {
        const first = await store.saveIdentity(newMe(), PROFILE);
        travel(60_000);
        const second = await store.saveIdentity(first.me, sent);
        expect(second).toEqual({ ...first, profile: kept, lastSignInAt: new Date() });
        expect(await store.findIdentity(first.me)).toStrictEqual(second);
      });

      it('keeps two with the same email and profile URL apart', async () => {
        const a = await store.saveIdentity(newMe(), PROFILE);
        const b = await store.saveIdentity(newMe(), PROFILE);
        expect(b.id).not.toBe(a.id);
        expect(await store.findIdentity(a.me)).toEqual(a);
      });

      it('tells /alice from /Alice', async () => {
        const site = newMe();
        const lower = await store.saveIdentity(`${site}alice`, { name: 'lower' });
        expect(await store.findIdentity(`${site}Alice`)).toBeUndefined();
        const upper = await store.saveIdentity(`${site}Alice`, { name: 'upper' });
        expect(upper.id).not.toBe(lower.id);
        expect(await store.findIdentity(lower.me)).toEqual(lower);
      });

      it.each(['alice ', 'alice\0', 'alice\n', 'alicé', '🦊', '\ud800', '%', "' OR ''='"])(
        'finds nobody for the path %j',
        async (path) => {
          const site = newMe();
          await store.saveIdentity(`${site}alice`, {});
          expect(await store.findIdentity(site + path)).toBeUndefined();
        },
      );

      it('tells apart the longest two that differ only at the end', async () => {
        const start = (newMe() + noise(2047)).slice(0, 2047);
        const a = await store.saveIdentity(`${start}a`, {});
        const b = await store.saveIdentity(`${start}b`, {});
        expect([a.me, b.me]).toEqual([`${start}a`, `${start}b`]);
        expect(b.id).not.toBe(a.id);
        expect((await store.saveIdentity(a.me, {})).id).toBe(a.id);
      });

      it.each([
        ['a\0b', 'a\ufffdb'],
        ['a\ud800b\udc00', 'a\ufffdb\ufffd'],
        ['👩‍👩‍👧 Żółć 中文', '👩‍👩‍👧 Żółć 中文'],
        [`'"\\ ? $1 :me -- `, `'"\\ ? $1 :me -- `],
        ['0012', '0012'],
      ])('stores the profile text %j', async (text, kept) => {
        const all = (value: string) => ({ name: value, url: value, photo: value, email: value });
        expect((await store.saveIdentity(newMe(), all(text))).profile).toEqual(all(kept));
      });

      it('stores any text', async () => {
        const me = newMe();
        const unit = fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code));
        const property = fc.asyncProperty(fc.string({ unit, maxLength: 255 }), async (text) => {
          const { profile } = await store.saveIdentity(me, { name: `a${text}` });
          expect(profile.name).toBe(`a${text}`.toWellFormed().replaceAll('\0', '\ufffd'));
        });
        await fc.assert(property, { numRuns: 30 });
      });

      it('makes one of 20 racing first sign-ins, with one whole profile', async () => {
        const me = newMe();
        const all = await race(20, (n) => store.saveIdentity(me, { name: `${n}`, email: `${n}` }));
        expect(new Set(all.map(({ id }) => id)).size).toBe(1);
        for (const { profile } of all)
          expect(profile).toEqual({ name: profile.email, email: profile.name });
      });

      it('gives copies', async () => {
        const saved = await store.saveIdentity(newMe(), PROFILE);
        const original = structuredClone(saved);
        const session = await store.findSession(await newSession(saved.id));
        for (const given of [saved, (await store.findIdentity(saved.me))!, session!.identity]) {
          given.profile.name = 'Changed';
          given.createdAt.setTime(0);
        }
        expect(await store.findIdentity(saved.me)).toEqual(original);
      });

      it("deletes one with its sessions and tokens, and nobody else's", async () => {
        const [{ id, me }, other] = [await store.saveIdentity(newMe(), {}), await withTokens()];
        const [own, others] = [await newSession(id), await newSession(other)];
        await store.saveTokens(id, FIRST);
        await store.deleteIdentity(id);
        await store.deleteIdentity(id);
        expect(await store.findIdentity(me)).toBeUndefined();
        expect(await store.findTokens(id)).toBeUndefined();
        expect((await store.saveIdentity(me, {})).id).not.toBe(id);
        expect(await store.findSession(own)).toBeUndefined();
        expect(await store.findSession(others)).toBeDefined();
        expect(await store.findTokens(other)).toEqual(FIRST);
      });

      it('refuses a session or tokens for one that is not there', async () => {
        const id = randomUUID();
        await expect(store.saveSession(newKey(), id, inAnHour())).rejects.toThrow();
        await expect(store.saveTokens(id, FIRST)).rejects.toThrow();
        expect(await store.findTokens(id)).toBeUndefined();
      });

      it('leaves no tokens behind when a deletion races with writes', async () => {
        const ids = await race(10, withTokens);
        await Promise.all(
          ids.flatMap((id) => [
            store.saveTokens(id, SECOND).catch(() => {}),
            store.deleteIdentity(id),
            store.saveTokens(id, FIRST).catch(() => {}),
          ]),
        );
        for (const id of ids) expect(await store.findTokens(id)).toBeUndefined();
      });
    });

    describe('sessions', () => {
      it('gives the identity as it is now, and the expiry', async () => {
        const { id, me } = await store.saveIdentity(newMe(), PROFILE);
        const expiresAt = inAnHour();
        const key = await newSession(id, expiresAt);
        const identity = await store.saveIdentity(me, { name: 'Alicia' });
        expect(await store.findSession(key)).toStrictEqual({ identity, expiresAt });
        expect(await store.findSession(newKey())).toBeUndefined();
      });

      it('does not give an expired one', async () => {
        const key = await newSession(await newId(), Date.now() - 1);
        expect(await store.findSession(key)).toBeUndefined();
      });

      it("ends one, or all of one identity's", async () => {
        const [id, other] = [await newId(), await newId()];
        const keys = await race(4, (n) => newSession(n < 3 ? id : other));
        const live = () => race(4, async (n) => Boolean(await store.findSession(keys[n]!)));
        await store.deleteSession(keys[0]!);
        expect(await live()).toEqual([false, true, true, true]);
        await store.deleteSessions(id);
        expect(await live()).toEqual([false, false, false, true]);
      });
    });

    describe('tokens', () => {
      it('keeps the latest of each identity', async () => {
        expect(await store.findTokens(await newId())).toBeUndefined();
        const [id, other] = [await withTokens(), await withTokens()];
        await store.saveTokens(id, SECOND);
        expect(await store.findTokens(id)).toStrictEqual(SECOND);
        expect(await store.findTokens(other)).toStrictEqual(FIRST);
      });

      it.each([
        ['an empty value', ''],
        ['digits', '0012'],
        ['256 KB', noise(256 * 1024)],
      ])('holds %s', async (_, sealed) => {
        const [id, other] = [await withTokens(), await newId()];
        const tokens = { sealed, version: noise(64) };
        await store.replaceTokens(id, FIRST.version, tokens);
        await store.saveTokens(other, tokens);
        expect(await store.findTokens(id)).toEqual(tokens);
        expect(await store.findTokens(other)).toEqual(tokens);
      });

      it('gives the lock to one of 20 racing calls, and again once it has run out', async () => {
        const id = await withTokens();
        const lock = () => store.lockTokens(id, FIRST.version, Date.now() + 60_000);
        expect((await race(20, lock)).filter(Boolean)).toHaveLength(1);
        travel(61_000);
        expect((await race(20, lock)).filter(Boolean)).toHaveLength(1);
      });

      it.each([
        ['saving', (id: string) => store.saveTokens(id, FIRST)],
        ['replacing', (id: string) => store.replaceTokens(id, FIRST.version, FIRST)],
      ])('ends the lock on %s', async (_, write) => {
        const id = await withTokens();
        await store.lockTokens(id, FIRST.version, inAnHour());
        await write(id);
        expect(await store.lockTokens(id, FIRST.version, inAnHour())).toBe(true);
      });

      it('counts a replacement that changes nothing as done', async () => {
        expect(await store.replaceTokens(await withTokens(), FIRST.version, FIRST)).toBe(true);
      });

      it('lets one of 20 racing replacements through', async () => {
        const id = await withTokens();
        const next = (n: number) => ({ sealed: `v1.${n}`, version: `${n}` });
        const done = await race(20, (n) => store.replaceTokens(id, FIRST.version, next(n)));
        expect(done.filter(Boolean)).toHaveLength(1);
        expect(await store.findTokens(id)).toEqual(next(done.indexOf(true)));
      });

      it('locks, replaces and deletes only the given version of the given identity', async () => {
        const [id, other] = [await withTokens(), await newId()];
        for (const [who, version] of [
          [id, 'ONE'],
          [other, FIRST.version],
        ] as const) {
          expect(await store.lockTokens(who, version, inAnHour())).toBe(false);
          expect(await store.replaceTokens(who, version, SECOND)).toBe(false);
          await store.deleteTokens(who, version);
        }
        expect(await store.findTokens(id)).toEqual(FIRST);
        expect(await store.findTokens(other)).toBeUndefined();
        await store.deleteTokens(id, FIRST.version);
        expect(await store.findTokens(id)).toBeUndefined();
      });
    });

    describe('sweeping', () => {
      const expire = async (count: number) => {
        await store.sweep!(1000);
        const id = await newId();
        await race(count, () => newAttempt('{}', Date.now() - 1));
        return { id, keys: await race(count, () => newSession(id, Date.now() - 1)) };
      };

      it('removes up to the limit of each kind, and only what has expired', async () => {
        const { id } = await expire(3);
        const [attempt, session] = [await newAttempt(), await newSession(id)];
        expect([await store.sweep!(2), await store.sweep!(2), await store.sweep!(2)]).toEqual([
          4, 2, 0,
        ]);
        expect(await store.takeAttempt(attempt)).toBe('{}');
        expect(await store.findSession(session)).toBeDefined();
      });

      it('counts each entry once among racing sweeps', async () => {
        await expire(20);
        const counts = [...(await race(8, () => store.sweep!(5))), await store.sweep!(100)];
        expect(counts.reduce((sum, count) => sum + count)).toBe(40);
      });
    });
  });
}

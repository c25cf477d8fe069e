// `checkStore` holds the contract. The rest is what our own stores promise beyond it.
import { randomBytes, randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { MemoryStore, type IndieAuthStore } from 'nestjs-indieauth';
import { checkStore } from 'nestjs-indieauth/testing';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import {
  createDatabase,
  DATABASES,
  isMissing,
  savingSqljs,
  type DatabaseKind,
} from '../support/databases.js';
import { race } from '../support/gate.js';

const newKey = () => randomBytes(32).toString('hex');
const newMe = () => `https://${randomUUID()}.example/`;

const STORES: [string, DatabaseKind?, object?][] = [
  ['MemoryStore'],
  ...DATABASES.map((kind): [string, DatabaseKind] => [`TypeOrmStore on ${kind}`, kind]),
  ["TypeOrmStore on mariadb, as the type 'mysql'", 'mariadb', { type: 'mysql' }],
  ['TypeOrmStore on sqljs that saves itself', 'sqljs', savingSqljs()],
];

for (const [name, kind, options] of STORES) {
  describe.skipIf(isMissing(kind ?? ''))(name, () => {
    let store: Required<IndieAuthStore> = new MemoryStore();
    let close = async () => {};
    beforeAll(async () => {
      if (!kind) return;
      const database = await createDatabase(kind);
      close = () => database.close();
      store = new TypeOrmStore(await database.connect({ migrationsRun: true, ...options }));
    });
    afterAll(() => close());

    it('keeps the contract', { timeout: 120_000 }, async () => {
      await expect(checkStore(store)).resolves.toBeUndefined();
    });

    it.each([
      [{}],
      [{ userAgent: '' }],
      [{ createdAt: 0, lastSeenAt: 2, userAgent: `'"\\ ? $1 0012` }],
    ])('gives back the details %j, and no others', async (details) => {
      const identity = await store.saveIdentity(newMe(), {});
      const [key, expiresAt] = [newKey(), Date.now() + 3600_000];
      await store.saveSession(key, identity.id, expiresAt, details);
      Object.assign((await store.listSessions(identity.id))[0]!, { userAgent: 'changed' });
      expect(await store.findSession(key)).toStrictEqual({ identity, expiresAt, ...details });
      expect(await store.listSessions(identity.id)).toStrictEqual([{ key, expiresAt, ...details }]);
    });

    it('takes a profile of empty fields for none', async () => {
      const { me } = await store.saveIdentity(newMe(), { name: 'Alice' });
      expect((await store.saveIdentity(me, { name: '' })).profile).toEqual({ name: 'Alice' });
    });

    it('stores any text, with U+FFFD for what SQL cannot hold', async () => {
      const [{ id, me }, key] = [await store.saveIdentity(newMe(), {}), newKey()];
      await store.saveSession(key, id, Date.now() + 3600_000);
      const unit = fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code));
      const property = fc.asyncProperty(fc.string({ unit, maxLength: 255 }), async (text) => {
        const { profile } = await store.saveIdentity(me, { name: `a${text}` });
        expect((await store.findSession(key))?.identity.profile).toEqual(profile);
        expect(profile.name).toBe(`a${text}`.toWellFormed().replaceAll('\0', '\ufffd'));
      });
      await fc.assert(property, { seed: 1, numRuns: 30, examples: [['\0b'], ['\ud800b\udc00']] });
    });

    describe('sweeping', () => {
      const expire = async (count: number) => {
        await store.sweep(1000);
        const { id } = await store.saveIdentity(newMe(), {});
        await race(count, () => store.saveAttempt(newKey(), '{}', Date.now() - 1));
        await race(count, () => store.saveSession(newKey(), id, Date.now() - 1));
      };

      it('removes up to the limit of each kind', async () => {
        await expire(3);
        expect([await store.sweep(2), await store.sweep(2), await store.sweep(2)]).toEqual([
          4, 2, 0,
        ]);
      });

      it('counts each entry once among racing sweeps', async () => {
        await expire(20);
        const counts = [...(await race(8, () => store.sweep(5))), await store.sweep(100)];
        expect(counts.reduce((sum, count) => sum + count)).toBe(40);
      });
    });
  });
}

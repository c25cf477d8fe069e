import { createRequire } from 'node:module';
import { join } from 'node:path';
import { checkStore } from 'nestjs-indieauth/testing';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { startServer } from '../support/app.js';
import { createDatabase, DATABASES, isMissing, type DatabaseKind } from '../support/databases.js';
import { buildRelease, hasRelease, RELEASES } from '../support/releases.js';
import { startInstance, type Instance } from '../support/instance.js';
import { postgresUrl } from '../support/postgres.js';
import { TOKEN_KEY } from '../support/token-site.js';

const LATER = Date.now() + 3600_000;
const DETAILS = { createdAt: 1, lastSeenAt: 2, userAgent: 'Browser' };

describe.skipIf(!hasRelease(RELEASES.format1))(
  'beside the first release',
  { timeout: 120_000 },
  () => {
    let release: ReturnType<typeof buildRelease>;
    beforeAll(() => void (release = buildRelease(RELEASES.format1)), 120_000);
    afterAll(() => release.remove());

    const load = (path: string) =>
      createRequire(import.meta.url)(join(release.folder, 'dist', path));
    async function create(kind: DatabaseKind) {
      const database = await createDatabase(kind);
      onTestFinished(() => database.close());
      return database;
    }

    it('checkStore passes its MemoryStore', async () => {
      const { MemoryStore } = load('store/index.js');
      expect(new MemoryStore().listSessions).toBeUndefined();
      await checkStore(new MemoryStore());
    });

    for (const kind of DATABASES) {
      it.skipIf(isMissing(kind))(
        `its store shares tables that are migrated under it, on ${kind}`,
        async () => {
          const first = load('typeorm/index.js');
          const database = await create(kind);
          const oldDb = await database.connect({
            entities: first.indieAuthEntities,
            migrations: first.indieAuthMigrations,
            migrationsRun: true,
          });
          const old: TypeOrmStore = new first.TypeOrmStore(oldDb);
          const identity = await old.saveIdentity('https://alice.example/', { name: 'Żółć 🦊' });
          const tokens = { sealed: 'v1.first', version: 'one' };
          await old.saveSession('before', identity.id, LATER);
          await old.saveTokens(identity.id, tokens);
          await old.saveAttempt('attempt', '"🦊"', LATER);
          const bare = await old.findSession('before');
          expect(bare).toEqual({ identity, expiresAt: LATER });

          const db = await database.connect();
          // sql.js has no file to share, so the two share its memory.
          if (kind === 'sqljs')
            Object.assign(db.driver, {
              databaseConnection: Reflect.get(oldDb.driver, 'databaseConnection'),
            });
          expect(await db.runMigrations()).toHaveLength(1);
          expect((await db.driver.createSchemaBuilder().log()).upQueries).toEqual([]);
          expect(await oldDb.runMigrations()).toEqual([]);

          const store = new TypeOrmStore(db);
          expect(await store.findTokens(identity.id)).toEqual(tokens);
          expect(await store.takeAttempt('attempt')).toBe('"🦊"');
          await old.saveSession('beside', identity.id, LATER);
          await store.saveSession('new', identity.id, LATER, DETAILS);
          for (const key of ['before', 'beside'])
            expect(await store.findSession(key)).toStrictEqual(bare);
          expect(await store.listSessions(identity.id)).toHaveLength(3);
          await store.touchSession('before', 3);
          const keys = ['before', 'beside', 'new'];
          for (const key of keys) expect(await old.findSession(key)).toEqual(bare);
          await checkStore(old);

          await db.undoLastMigration();
          expect((await oldDb.driver.createSchemaBuilder().log()).upQueries).toEqual([]);
          for (const key of keys) expect(await old.findSession(key)).toEqual(bare);
        },
      );
    }

    for (const [kind, missing] of [
      ['postgres', !postgresUrl()],
      ['mariadb', isMissing('mariadb')],
    ] as const) {
      it.skipIf(missing)(`its app keeps serving through a deployment, on ${kind}`, async () => {
        const { url } = await create(kind);
        const start = async (folder?: string) => {
          const instance = await startInstance(
            url,
            { scope: ['create'], tokenKeys: [TOKEN_KEY] },
            folder,
          );
          onTestFinished(() => instance.kill());
          return instance;
        };
        const { server, alice } = await startServer();
        const signIn = async (from: Instance, to: Instance) => {
          const browser = from.visitor();
          const callback = await browser.approve(server, alice.me);
          browser.origin = to.origin;
          expect((await browser.get(callback)).status).toBe(303);
          return browser;
        };

        const old = await start(release.folder);
        await expect(old.call('listSessions', alice.me)).rejects.toMatchObject({
          message: expect.stringContaining('not a function'),
        });
        const browsers = [await signIn(old, old)];
        const next = await start();
        for (const [from, to] of [
          [old, next],
          [next, old],
        ] as const) {
          browsers.push(await signIn(from, to));
          expect(await from.call('getAccessToken', alice.me)).toBe(
            await to.call('getAccessToken', alice.me),
          );
        }
        for (const browser of browsers) {
          for (const { origin } of [old, next]) {
            expect((await browser.clone(origin).get('/me')).body.me).toBe(alice.me);
          }
        }
      });
    }
  },
);

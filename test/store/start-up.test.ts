import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/app.js';
import { DATABASES, isMissing } from '../support/databases.js';
import { watchedStore } from '../support/watched-store.js';

const errorsAtStart = async (store: TypeOrmStore, providers = []) =>
  (await startApp({ store }, { providers })).logs.filter((line) => line.startsWith('error'));

for (const kind of DATABASES) {
  describe.skipIf(isMissing(kind))(kind, () => {
    it('names the migration that has not run', async () => {
      const { db, store } = await watchedStore(kind);
      expect(await errorsAtStart(store)).toEqual([]);
      for (const name of [
        'AddIndieAuthSessionDetails0000000000002',
        'CreateIndieAuthTables0000000000001',
      ]) {
        await db.undoLastMigration();
        expect(await errorsAtStart(store)).toEqual([expect.stringContaining(name)]);
      }
    });
  });
}

it('leaves the app time to migrate in a hook of its own', async () => {
  const { db, store } = await watchedStore('sqljs', { migrationsRun: false });
  const migrator = { provide: 'migrator', useValue: { onModuleInit: () => db.runMigrations() } };
  expect(await errorsAtStart(store, [migrator] as never)).toEqual([]);
});

it('says nothing where there is no database to ask outside a request', async () => {
  const { db, store } = await watchedStore('sqljs', { migrationsRun: false });
  expect(await errorsAtStart(new TypeOrmStore(db, { batch: false }))).toEqual([]);
  db.createQueryRunner = () => {
    throw new Error('No tenant');
  };
  expect(await errorsAtStart(store)).toEqual([]);
});

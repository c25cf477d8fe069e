import { checkStore } from 'nestjs-indieauth/testing';
import {
  indieAuthEntities,
  IndieAuthIdentity,
  indieAuthMigrations,
  TypeOrmStore,
} from 'nestjs-indieauth/typeorm';
import {
  Between,
  Column,
  DataSource,
  DefaultNamingStrategy,
  Entity,
  In,
  ManyToOne,
  MoreThan,
  PrimaryColumn,
  Table,
  type QueryRunner,
} from 'typeorm';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { createDatabase, DATABASES, isMissing, savingSqljs } from '../support/databases.js';
import { travel } from '../support/clock.js';

const ALICE = 'https://alice.example/';

@Entity('note')
class Note {
  @PrimaryColumn('int') id!: number;
  @Column('text') text!: string;
  @ManyToOne(() => IndieAuthIdentity, { onDelete: 'CASCADE' }) author!: IndieAuthIdentity;
}

/** Renames all that a strategy can, apart from columns that name themselves. */
class OwnNames extends DefaultNamingStrategy {
  override tableName(target: string, given?: string) {
    return `${super.tableName(target, given)}_t`;
  }
  override prefixTableName(prefix: string, table: string) {
    return `${prefix}_${table}`;
  }
  override columnName(property: string, given: string | undefined) {
    return given ?? property.toUpperCase();
  }
  override indexName(...args: Parameters<DefaultNamingStrategy['indexName']>) {
    return `i_${super.indexName(...args)}`;
  }
  override foreignKeyName(...args: Parameters<DefaultNamingStrategy['foreignKeyName']>) {
    return `f_${super.foreignKeyName(...args)}`;
  }
}

async function diffOf(db: DataSource) {
  return (await db.driver.createSchemaBuilder().log()).upQueries.map(({ query }) => query);
}

async function tablesOf(db: DataSource) {
  const runner = db.createQueryRunner();
  const tables = await runner.getTables(db.entityMetadatas.map(({ tablePath }) => tablePath));
  await runner.release();
  return tables;
}

/** Touches every table. */
async function use(db: DataSource) {
  const store = new TypeOrmStore(db);
  const { id } = await store.saveIdentity(ALICE, {});
  expect((await store.saveIdentity(ALICE, {})).id).toBe(id);
  await store.saveAttempt('key', '{}', 0);
  await store.saveSession('key', id, 0);
  await store.saveTokens(id, { sealed: 'x', version: '1' });
  expect(await store.sweep(10)).toBe(2);
  return { store, id };
}

for (const kind of DATABASES) {
  describe.skipIf(isMissing(kind))(kind, () => {
    let database: Awaited<ReturnType<typeof createDatabase>>;
    beforeAll(async () => void (database = await createDatabase(kind)));
    afterAll(() => database.close());

    async function connect(options: object = {}) {
      const db = await database.connect(options);
      onTestFinished(async () => {
        await db.dropDatabase();
        await db.destroy();
      });
      return db;
    }

    it.each([
      ['the defaults', {}],
      ['an entityPrefix', { entityPrefix: 'My_' }],
      ['a naming strategy', { entityPrefix: 'my', namingStrategy: new OwnNames() }],
      ...(kind === 'mariadb' ? [["the type 'mysql'", { type: 'mysql' }]] : []),
      ...(kind === 'postgres' ? [['a schema', { schema: 'Auth', entityPrefix: 'my_' }]] : []),
    ] as [string, object][])(
      'migrates up to the entities and down, with %s',
      async (_, options) => {
        const db = await connect(options);
        if ('schema' in options) await db.query('CREATE SCHEMA "Auth"');
        await db.runMigrations();
        expect(await diffOf(db)).toEqual([]);
        expect(await tablesOf(db)).toHaveLength(4);
        await use(db);
        await db.undoLastMigration();
        await db.undoLastMigration();
        expect(await tablesOf(db)).toEqual([]);
      },
    );

    it('shows a difference when there is one', async () => {
      const db = await connect({ migrationsRun: true });
      await db.query('ALTER TABLE indieauth_identity DROP COLUMN photo');
      expect((await diffOf(db)).join()).toContain('photo');
    });

    it('serves two entityPrefixes in one database', async () => {
      const options = (entityPrefix: string) => ({
        entityPrefix,
        migrationsTableName: `${entityPrefix}migrations`,
        migrationsRun: true,
      });
      const first = await connect(options('a_'));
      const copy = kind === 'sqljs' && { database: first.sqljsManager.exportDatabase() };
      const second = await connect({ ...options('b_'), ...copy });
      expect((await use(second)).id).not.toBe((await use(first)).id);
      expect(await diffOf(second)).toEqual([]);
    });

    it("runs before an app's migration of any date, so that it can refer to an identity", async () => {
      class Old1000000000000 {
        up = (runner: QueryRunner) => runner.query('SELECT id FROM indieauth_identity');
      }
      const db = await connect({ migrations: [Old1000000000000, ...indieAuthMigrations] });
      expect(await db.runMigrations()).toHaveLength(3);
    });

    it('joins an app whose newer migrations have run, and is the first to be undone', async () => {
      class App1900000000000 {
        up = (runner: QueryRunner) =>
          runner.createTable(new Table({ name: 'own', columns: [{ name: 'n', type: 'int' }] }));
      }
      const before = await connect({ migrations: [App1900000000000], migrationsRun: true });
      const copy = kind === 'sqljs' && { database: before.sqljsManager.exportDatabase() };
      const db = await connect({ migrations: [App1900000000000, ...indieAuthMigrations], ...copy });
      expect(await db.runMigrations()).toHaveLength(2);
      await use(db);
      await db.undoLastMigration();
      await db.undoLastMigration();
      expect(await db.query('SELECT n FROM own')).toEqual([]);
    });

    it("relates an app's entity to an identity", async () => {
      const saving = kind === 'sqljs' && savingSqljs();
      const entities = [...indieAuthEntities, Note];
      const db = await connect({ entities, migrationsRun: true, ...saving });
      // What `migration:generate` would write.
      for (const sql of await diffOf(db)) {
        expect(sql).toMatch(/note/);
        await db.query(sql);
      }
      const store = new TypeOrmStore(db);
      const alice = await store.saveIdentity(ALICE, { name: 'Alice' });
      travel(60_000);
      const bob = await store.saveIdentity('https://bob.example/', {});
      const notes = db.getRepository(Note);
      await notes.insert(
        [alice, bob].map(({ id, me }, n) => ({ id: n, text: me, author: { id } })),
      );

      const [note] = await notes.find({
        where: { author: { me: ALICE } },
        relations: { author: true },
      });
      const { profile: _, ...columns } = alice;
      expect(note!.author).toEqual({
        ...columns,
        name: 'Alice',
        url: null,
        photo: null,
        email: null,
      });
      const later = { author: { lastSignInAt: MoreThan(alice.lastSignInAt) } };
      expect(await notes.findBy(later)).toMatchObject([{ text: bob.me }]);
      const { createdAt } = alice;
      for (const when of [createdAt, In([createdAt]), Between(new Date(0), createdAt)]) {
        expect(await store.identities.findBy({ createdAt: when })).toMatchObject([{ me: ALICE }]);
      }

      await store.deleteIdentity(alice.id);
      expect(await notes.find()).toMatchObject([{ text: bob.me }]);
    });

    if (kind !== 'mariadb') {
      it('accepts tables made by synchronize, and migrates them later', async () => {
        const db = await connect({ synchronize: true });
        const { store, id } = await use(db);
        expect(await db.runMigrations()).toHaveLength(2);
        expect(await diffOf(db)).toEqual([]);
        expect(await store.findIdentity(ALICE)).toMatchObject({ id });
      });
      return;
    }

    it.each([
      ['mariadb', 'latin1'],
      ['mariadb', 'utf8mb4'],
      ['mysql', 'utf8mb4'],
    ])(
      'refuses tables made by synchronize (%s, %s), and gives a way out',
      async (type, charset) => {
        const db = await connect({ type, entities: [...indieAuthEntities, Note] });
        await db.query(`ALTER DATABASE CHARACTER SET ${charset}`);
        await db.synchronize();
        await db.query(
          `INSERT INTO indieauth_identity (id, me, created_at, last_sign_in_at) VALUES (UUID(), '${ALICE}a', 0, 0)`,
        );
        const store = new TypeOrmStore(db);
        expect(await store.findIdentity(`${ALICE}A`)).toBeUndefined();

        const { message } = await store.saveIdentity(ALICE, {}).catch((error) => error);
        for (const sql of message.match(/ALTER TABLE[^;]+/g)) {
          await expect(store.saveIdentity(ALICE, {})).rejects.toMatchObject({
            code: 'invalid_config',
            message: expect.stringContaining('ignores case'),
          });
          await db.query(sql);
        }

        await db.synchronize();
        await db.runMigrations();
        expect((await diffOf(db)).filter((sql) => !sql.includes('`note`'))).toEqual([]);
        await checkStore(store);
        expect(await store.identities.find()).toMatchObject([{ me: `${ALICE}a` }]);
        const plan = await db.query(
          `EXPLAIN SELECT name FROM indieauth_identity WHERE me = '${ALICE}a'`,
        );
        expect(plan).toMatchObject([{ type: 'const' }]);
      },
    );
  });
}

describe('a DataSource that will not do', () => {
  class Shouting extends DefaultNamingStrategy {
    override columnName(property: string) {
      return property.toUpperCase();
    }
  }
  const sqlite = async (options: object) => {
    const database = await createDatabase('sqljs');
    onTestFinished(() => database.close());
    return database.connect(options);
  };

  it.each([
    ['inject: [DataSource]', async () => undefined],
    [
      'one of the types',
      async () => new DataSource({ type: 'cockroachdb', timeTravelQueries: false }),
    ],
    ['indieAuthEntities', () => sqlite({ entities: [] })],
    ['namingStrategy', () => sqlite({ namingStrategy: new Shouting() })],
  ])('is refused with advice about %s', async (advice, make) => {
    const db = (await make()) as DataSource;
    expect(() => new TypeOrmStore(db)).toThrow(advice);
  });
});

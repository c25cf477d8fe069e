import {
  Table,
  type MigrationInterface,
  type QueryRunner,
  type TableColumnOptions,
  type TableForeignKeyOptions,
  type TableIndexOptions,
} from 'typeorm';

const TABLES = ['Identity', 'Attempt', 'Session', 'Token'] as const;

/**
 * A released migration is never edited, so this one shares no code with the entities or the store.
 * Its timestamp puts it before all of an app's migrations, so that any of them can refer to its tables.
 */
export class CreateIndieAuthTables0000000000001 implements MigrationInterface {
  readonly name = 'CreateIndieAuthTables0000000000001';

  async up(runner: QueryRunner): Promise<void> {
    // TypeORM 1 also calls it `dataSource`, which 0.3 does not.
    const { driver, options } = runner.connection;
    const mysql = ['mysql', 'mariadb', 'aurora-mysql'].includes(options.type);
    // MariaDB ignores case by default, which would make /alice and /Alice one person. A `me` is
    // always ASCII, and only as ASCII does the longest one fit in an index.
    const exact = mysql ? { charset: 'ascii', collation: 'ascii_bin' } : {};
    const unicode = mysql ? { charset: 'utf8mb4', collation: 'utf8mb4_unicode_ci' } : {};

    const uuidType = driver.normalizeType({ type: 'uuid' });
    const uuid = (name: string): TableColumnOptions => ({
      name,
      type: uuidType,
      ...(mysql && uuidType === 'varchar' && { length: '255' }),
    });
    const varchar = (name: string, length: number): TableColumnOptions => ({
      name,
      type: driver.normalizeType({ type: 'varchar' }),
      length: String(length),
      ...exact,
    });
    const text = (name: string): TableColumnOptions => ({ name, type: 'text', ...unicode });
    const time = (name: string): TableColumnOptions => ({ name, type: 'bigint' });
    // TypeORM names these after their tables. Fixed names would clash between two `entityPrefix`es.
    const index = (column: string): TableIndexOptions => ({ columnNames: [column] });
    const owner = (): TableForeignKeyOptions => ({
      columnNames: ['identity_id'],
      referencedTableName: pathOf(runner, 'Identity'),
      referencedColumnNames: ['id'],
      onDelete: 'CASCADE',
      onUpdate: 'NO ACTION',
    });

    const tables = {
      Identity: {
        columns: [
          { ...uuid('id'), isPrimary: true },
          varchar('me', 2048),
          ...['name', 'url', 'photo', 'email'].map((name) => ({ ...text(name), isNullable: true })),
          time('created_at'),
          time('last_sign_in_at'),
        ],
        indices: [{ ...index('me'), isUnique: true }],
      },
      Attempt: {
        columns: [{ ...varchar('hash', 64), isPrimary: true }, text('data'), time('expires_at')],
        indices: [index('expires_at')],
      },
      Session: {
        columns: [
          { ...varchar('hash', 64), isPrimary: true },
          uuid('identity_id'),
          time('expires_at'),
        ],
        indices: [index('identity_id'), index('expires_at')],
        foreignKeys: [owner()],
      },
      Token: {
        columns: [
          { ...uuid('identity_id'), isPrimary: true },
          { name: 'sealed', type: driver.normalizeType({ type: 'json' }) },
          varchar('version', 64),
          time('locked_until'),
        ],
        foreignKeys: [owner()],
      },
    };
    for (const name of TABLES) {
      await runner.createTable(new Table({ name: pathOf(runner, name), ...tables[name] }), true);
    }
  }

  async down(runner: QueryRunner): Promise<void> {
    for (const name of TABLES.toReversed()) await runner.dropTable(pathOf(runner, name), true);
  }
}

/** The name that the DataSource's `schema`, `entityPrefix` and naming strategy give the entity. */
function pathOf({ connection: dataSource }: QueryRunner, table: (typeof TABLES)[number]): string {
  const { driver, namingStrategy, options } = dataSource;
  const { entityPrefix } = options;
  const name = namingStrategy.tableName(`IndieAuth${table}`, `indieauth_${table.toLowerCase()}`);
  return driver.buildTableName(
    entityPrefix ? namingStrategy.prefixTableName(entityPrefix, name) : name,
    'schema' in options ? options.schema : undefined,
  );
}

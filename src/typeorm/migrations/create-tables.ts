import {
  Table,
  type MigrationInterface,
  type QueryRunner,
  type TableColumnOptions,
  type TableForeignKeyOptions,
  type TableIndexOptions,
} from 'typeorm';

const TABLES = ['identity', 'attempt', 'session', 'token'] as const;

/** A released migration is never edited, so this one shares no code with the entities or the store. */
export class CreateIndieAuthTables1797724800000 implements MigrationInterface {
  readonly name = 'CreateIndieAuthTables1797724800000';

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
    const index = (table: string, column: string): TableIndexOptions => ({
      name: `indieauth_${table}_${column}`,
      columnNames: [column],
    });
    const owner = (table: string): TableForeignKeyOptions => ({
      name: `indieauth_${table}_identity`,
      columnNames: ['identity_id'],
      referencedTableName: pathOf(runner, 'identity'),
      referencedColumnNames: ['id'],
      onDelete: 'CASCADE',
      onUpdate: 'NO ACTION',
    });

    const tables = {
      identity: {
        columns: [
          { ...uuid('id'), isPrimary: true },
          varchar('me', 2048),
          ...['name', 'url', 'photo', 'email'].map((name) => ({ ...text(name), isNullable: true })),
          time('created_at'),
          time('last_sign_in_at'),
        ],
        indices: [{ ...index('identity', 'me'), isUnique: true }],
      },
      attempt: {
        columns: [{ ...varchar('hash', 64), isPrimary: true }, text('data'), time('expires_at')],
        indices: [index('attempt', 'expires_at')],
      },
      session: {
        columns: [
          { ...varchar('hash', 64), isPrimary: true },
          uuid('identity_id'),
          time('expires_at'),
        ],
        indices: [index('session', 'identity_id'), index('session', 'expires_at')],
        foreignKeys: [owner('session')],
      },
      token: {
        columns: [
          { ...uuid('identity_id'), isPrimary: true },
          text('sealed'),
          varchar('version', 64),
          time('locked_until'),
        ],
        foreignKeys: [owner('token')],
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

/** The table's name with the DataSource's `schema` and `entityPrefix`. */
function pathOf({ connection: { driver, options } }: QueryRunner, table: string): string {
  const schema = 'schema' in options ? options.schema : undefined;
  return driver.buildTableName(`${options.entityPrefix ?? ''}indieauth_${table}`, schema);
}

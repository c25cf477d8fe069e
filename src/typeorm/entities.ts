import { types } from 'node:util';
import {
  BaseEntity,
  Column,
  Entity,
  Index,
  JoinColumn,
  ManyToOne,
  PrimaryColumn,
  type DataSource,
  type ValueTransformer,
} from 'typeorm';

// One set of entities serves every database, and no date type means the same in all of them. So a
// time is stored as milliseconds since the epoch, which no server's time zone can shift.
const asDate: ValueTransformer = {
  // Not `instanceof`, which fake timers and test sandboxes defeat.
  to: (date: unknown) => (types.isDate(date) ? date.getTime() : date),
  from: (ms: string | number | null) => (ms === null ? null : new Date(Number(ms))),
};

/** A person who has signed in. Query it, and relate the app's own entities to it. */
@Entity('indieauth_identity')
@Index(['me'], { unique: true })
export class IndieAuthIdentity {
  @PrimaryColumn('uuid', { name: 'id' })
  id!: string;

  /** The confirmed profile URL: the one column that says who this is. */
  @Column('varchar', { name: 'me', length: 2048 })
  me!: string;

  @Column('text', { name: 'name', nullable: true })
  name!: string | null;

  @Column('text', { name: 'url', nullable: true })
  url!: string | null;

  @Column('text', { name: 'photo', nullable: true })
  photo!: string | null;

  /** Unverified, like the rest of the profile. Never match accounts by it. */
  @Column('text', { name: 'email', nullable: true })
  email!: string | null;

  @Column('bigint', { name: 'created_at', transformer: asDate })
  createdAt!: Date;

  @Column('bigint', { name: 'last_sign_in_at', transformer: asDate })
  lastSignInAt!: Date;
}

@Entity('indieauth_attempt')
@Index(['expiresAt'])
export class IndieAuthAttempt {
  /** SHA-256 in hex, here and for sessions, so that the database holds no cookie. */
  @PrimaryColumn('varchar', { name: 'hash', length: 64 })
  hash!: string;

  @Column('text', { name: 'data' })
  data!: string;

  @Column('bigint', { name: 'expires_at', transformer: asDate })
  expiresAt!: Date;
}

@Entity('indieauth_session')
@Index(['identityId'])
@Index(['expiresAt'])
export class IndieAuthSession extends BaseEntity {
  /** TypeORM's one call to an entity that says which database it is for, in its CLI too. */
  static override useDataSource(db: DataSource | null): void {
    if (db) matchNullDefaults(db);
  }

  @PrimaryColumn('varchar', { name: 'hash', length: 64 })
  hash!: string;

  @Column('uuid', { name: 'identity_id' })
  identityId!: string;

  @ManyToOne(() => IndieAuthIdentity, { onDelete: 'CASCADE', nullable: false })
  @JoinColumn({ name: 'identity_id' })
  identity?: IndieAuthIdentity;

  @Column('bigint', { name: 'expires_at', transformer: asDate })
  expiresAt!: Date;

  // These three are null in rows that the first release wrote.
  @Column('bigint', { name: 'created_at', nullable: true, transformer: asDate })
  createdAt!: Date | null;

  @Column('bigint', { name: 'last_seen_at', nullable: true, transformer: asDate })
  lastSeenAt!: Date | null;

  @Column('varchar', { name: 'user_agent', length: 256, nullable: true })
  userAgent!: string | null;
}

/** The latest grant of an identity. */
@Entity('indieauth_token')
export class IndieAuthToken {
  @PrimaryColumn('uuid', { name: 'identity_id' })
  identityId!: string;

  @ManyToOne(() => IndieAuthIdentity, { onDelete: 'CASCADE', nullable: false })
  @JoinColumn({ name: 'identity_id' })
  identity?: IndieAuthIdentity;

  /** A JSON string: `text` ends at 64 KB on MariaDB, and no other large type is in every database. */
  @Column('json', { name: 'sealed' })
  sealed!: string;

  @Column('varchar', { name: 'version', length: 64 })
  version!: string;

  @Column('bigint', { name: 'locked_until', transformer: asDate })
  lockedUntil!: Date;
}

/** For a DataSource's `entities`. */
export const indieAuthEntities: (new () => object)[] = [
  IndieAuthIdentity,
  IndieAuthAttempt,
  IndieAuthSession,
  IndieAuthToken,
];

/**
 * MariaDB reports "no default" as the word NULL. Under `type: 'mysql'` TypeORM takes the word for a
 * default, and would alter each nullable column in every generated migration.
 */
function matchNullDefaults(db: DataSource): void {
  // Some versions of TypeORM keep only the number, and no MySQL is numbered from 10 to 19.
  if (db.options.type !== 'mysql' || !/^1\d\.|mariadb/i.test(db.driver.version ?? '')) return;
  for (const { target, columns } of db.entityMetadatas) {
    if (!indieAuthEntities.some((entity) => entity === target)) continue;
    for (const column of columns) if (column.isNullable) column.default = () => 'NULL';
  }
}

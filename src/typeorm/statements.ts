import type { DataSource, EntityTarget } from 'typeorm';
import { invalidConfig } from '../errors/index.js';
import { PROFILE_FIELDS } from '../store/index.js';
import {
  IndieAuthAttempt,
  IndieAuthIdentity,
  IndieAuthSession,
  IndieAuthToken,
} from './entities.js';

export type Dialect = 'postgres' | 'mysql' | 'sqlite';

const DIALECTS: Partial<Record<DataSource['options']['type'], Dialect>> = {
  postgres: 'postgres',
  mariadb: 'mysql',
  mysql: 'mysql',
  sqljs: 'sqlite',
  'better-sqlite3': 'sqlite',
};

export function dialectOf({ options }: DataSource): Dialect {
  const dialect = DIALECTS[options.type];
  if (dialect) return dialect;
  const types = Object.keys(DIALECTS).join(', ');
  throw invalidConfig('store', `TypeOrmStore needs a DataSource of one of the types ${types}.`);
}

export type Tables = Record<'identity' | 'attempt' | 'session' | 'token', string>;

/** The tables' names, ready for SQL. */
export function tablesOf(db: DataSource): Tables {
  const table = (entity: EntityTarget<object>): string => {
    if (!db.hasMetadata(entity)) {
      throw invalidConfig(
        'store',
        "add `...indieAuthEntities` to the DataSource's `entities`, and initialize it before use.",
      );
    }
    const { tablePath, columns } = db.getMetadata(entity);
    if (columns.some((column) => column.databaseName !== column.givenDatabaseName)) {
      throw invalidConfig(
        'store',
        "the DataSource's `namingStrategy` must keep the names that columns give themselves.",
      );
    }
    return tablePath.replace(/[^.]+/g, (part) => db.driver.escape(part));
  };
  return {
    identity: table(IndieAuthIdentity),
    attempt: table(IndieAuthAttempt),
    session: table(IndieAuthSession),
    token: table(IndieAuthToken),
  };
}

export const IDENTITY_COLUMNS = ['id', 'me', ...PROFILE_FIELDS, 'created_at', 'last_sign_in_at'];

export type Statements = ReturnType<typeof statementsFor>;

/** The store's SQL, written once for a DataSource. It spares the guard the cost of a query builder. */
export function statementsFor(db: DataSource) {
  const dialect = dialectOf(db);
  const { identity, attempt, session, token } = tablesOf(db);

  const insert = (into: string, columns: string[]): string =>
    `INSERT INTO ${into} (${columns.join(', ')}) VALUES (${columns.map(() => '?').join(', ')})`;
  // Older sql.js turns foreign keys off whenever it saves, so there the statement finds the owner.
  const insertOwned = (into: string, columns: string[]): string =>
    dialect === 'sqlite'
      ? `INSERT INTO ${into} (${columns.join(', ')}, identity_id) SELECT ${columns.map(() => '?').join(', ')}, id FROM ${identity} WHERE id = ?`
      : insert(into, [...columns, 'identity_id']);
  const orUpdate = (key: string, columns: string[]): string =>
    dialect === 'mysql'
      ? `ON DUPLICATE KEY UPDATE ${columns.map((c) => `${c} = VALUES(${c})`).join(', ')}`
      : `ON CONFLICT (${key}) DO UPDATE SET ${columns.map((c) => `${c} = excluded.${c}`).join(', ')}`;
  const sweep = (from: string): string => {
    const expired = 'WHERE expires_at <= ? ORDER BY expires_at LIMIT ?';
    if (dialect === 'mysql') return `DELETE FROM ${from} ${expired}`;
    // With IN, PostgreSQL may scan the whole table; and instances need not wait for each other.
    return dialect === 'postgres'
      ? `DELETE FROM ${from} WHERE hash = ANY (ARRAY(SELECT hash FROM ${from} ${expired} FOR UPDATE SKIP LOCKED))`
      : `DELETE FROM ${from} WHERE hash IN (SELECT hash FROM ${from} ${expired})`;
  };
  const ofIdentity = IDENTITY_COLUMNS.map((column) => `i.${column}`).join(', ');
  const selectIdentity = `SELECT ${ofIdentity}`;
  const returning = db.driver.isReturningSqlSupported('insert')
    ? ` RETURNING ${IDENTITY_COLUMNS.join(', ')}`
    : '';
  const sessionColumns =
    's.hash, s.expires_at, s.created_at AS opened_at, s.last_seen_at, s.user_agent';
  const everything = `${ofIdentity}, ${sessionColumns}`;
  // For a lone row, describing its columns costs pg and PostgreSQL more than packing them into one.
  const packed = `json_build_array(${everything.replace(' AS opened_at', '')})::text AS packed`;
  const byHash = `FROM ${session} s JOIN ${identity} i ON i.id = s.identity_id WHERE s.hash`;
  const tokenColumns = ['sealed', 'version', 'locked_until'];
  const thoseTokens = 'WHERE identity_id = ? AND version = ?';

  const statements = {
    saveAttempt: insert(attempt, ['hash', 'data', 'expires_at']),
    takeAttempt: `DELETE FROM ${attempt} WHERE hash = ? AND expires_at > ? RETURNING data`,
    findAttempt: `SELECT data FROM ${attempt} WHERE hash = ? AND expires_at > ?`,
    deleteAttempt: `DELETE FROM ${attempt} WHERE hash = ?`,
    sweepAttempts: sweep(attempt),

    saveIdentity: `${insert(identity, IDENTITY_COLUMNS)} ${orUpdate('me', [...PROFILE_FIELDS, 'last_sign_in_at'])}${returning}`,
    touchIdentity: `${insert(identity, IDENTITY_COLUMNS)} ${orUpdate('me', ['last_sign_in_at'])}${returning}`,
    findIdentity: `${selectIdentity} FROM ${identity} i WHERE i.me = ?`,
    findIdentityById: `${selectIdentity} FROM ${identity} i WHERE i.id = ?`,
    deleteIdentity: `DELETE FROM ${identity} WHERE id = ?`,
    moveIdentity: `UPDATE ${dialect === 'sqlite' ? 'OR IGNORE ' : ''}${identity} SET me = ? WHERE id = ? AND me <> ?`,
    describeMe: `SHOW FULL COLUMNS FROM ${identity} LIKE 'me'`,

    saveSession: insertOwned(session, [
      'hash',
      'expires_at',
      'created_at',
      'last_seen_at',
      'user_agent',
    ]),
    findSession: `SELECT ${dialect === 'postgres' ? packed : everything} ${byHash} = ?`,
    // With `= ANY ($1)`, PostgreSQL plans each small batch anew, and scans small tables whole. The
    // inner SELECT hides the number of keys from it, and LIMIT makes it look up each key by itself.
    // The others are given a list of marks for each batch.
    findSessions:
      dialect === 'postgres'
        ? `SELECT found.* FROM unnest((SELECT ?::text[])) wanted, LATERAL (SELECT ${everything} ${byHash} = wanted LIMIT 1) found`
        : `SELECT ${everything} ${byHash} IN`,
    probeSessions: `SELECT ${sessionColumns} FROM ${session} s WHERE 1 = 0`,
    listSessions: `SELECT ${sessionColumns} FROM ${session} s WHERE s.identity_id = ? AND s.expires_at > ?`,
    touchSession: `UPDATE ${session} SET last_seen_at = ? WHERE hash = ? AND (last_seen_at IS NULL OR last_seen_at < ?)`,
    deleteSession: `DELETE FROM ${session} WHERE hash = ?`,
    deleteSessions: `DELETE FROM ${session} WHERE identity_id = ?`,
    sweepSessions: sweep(session),

    saveTokens: `${insertOwned(token, tokenColumns)} ${orUpdate('identity_id', tokenColumns)}`,
    // As text, because some drivers parse JSON and some do not.
    findTokens: `SELECT CAST(sealed AS ${dialect === 'mysql' ? 'CHAR' : 'text'}) AS sealed, version FROM ${token} WHERE identity_id = ?`,
    lockTokens: `UPDATE ${token} SET locked_until = ? ${thoseTokens} AND locked_until <= ?`,
    replaceTokens: `UPDATE ${token} SET sealed = ?, version = ?, locked_until = 0 ${thoseTokens}`,
    deleteTokens: `DELETE FROM ${token} ${thoseTokens}`,
    deleteAnyTokens: `DELETE FROM ${token} WHERE identity_id = ?`,
  };
  if (dialect === 'postgres') {
    for (const name of Object.keys(statements) as (keyof typeof statements)[]) {
      let count = 0;
      statements[name] = statements[name].replace(/\?/g, () => `$${++count}`);
    }
  }
  return statements;
}

import { randomUUID } from 'node:crypto';
import type { DataSource, Repository } from 'typeorm';
import { codeOf, invalidConfig, isRecord } from '../errors/index.js';
import {
  PROFILE_FIELDS,
  storableProfile,
  type Identity,
  type IndieAuthStore,
  type ListedSession,
  type SessionDetails,
  type StoredSession,
  type StoredTokens,
} from '../store/index.js';
import { IndieAuthIdentity } from './entities.js';
import { send, withRunner, type Outcome, type Parameter, type Row } from './execute.js';
import { PreparedRead } from './prepared-read.js';
import { toIdentity, toListedSession, unpack } from './rows.js';
import { explainMissingDetails, ignoresCase } from './schema-faults.js';
import { SessionLookups } from './session-lookups.js';
import { dialectOf, statementsFor, tablesOf, type Dialect, type Statements } from './statements.js';
import { changeThen } from './transaction.js';

const DUPLICATE = new Set<unknown>(['23505', 'ER_DUP_ENTRY']);

/** Keeps everything in PostgreSQL, MariaDB or SQLite, so that instances share it. */
export class TypeOrmStore implements IndieAuthStore {
  private readonly dialect: Dialect;
  private statements: Statements | undefined;
  private readonly prepared: Partial<Record<keyof Statements, PreparedRead>> = {};
  private readonly lookups = new SessionLookups((keys) => this.readSessions(keys));
  private comparesExactly: boolean;

  constructor(private readonly db: DataSource) {
    if (!isRecord(db) || typeof db.createQueryRunner !== 'function') {
      throw invalidConfig('store', 'give TypeOrmStore a DataSource: add `inject: [DataSource]`.');
    }
    this.dialect = dialectOf(db);
    this.comparesExactly = this.dialect !== 'mysql';
    if (db.isInitialized) this.statements = statementsFor(db);
  }

  /** The identities, for the app's own queries. */
  get identities(): Repository<IndieAuthIdentity> {
    return this.db.getRepository(IndieAuthIdentity);
  }

  async saveAttempt(key: string, json: string, expiresAt: number): Promise<void> {
    await this.run('saveAttempt', key, json, expiresAt);
  }

  async takeAttempt(key: string): Promise<string | undefined> {
    if (this.db.driver.isReturningSqlSupported('delete')) {
      const [taken] = (await this.run('takeAttempt', key, Date.now())).rows;
      return taken && String(taken.data);
    }
    const [row] = (await this.run('findAttempt', key, Date.now())).rows;
    // Racing calls may all read the row, but the database lets only one of them delete it.
    return row && (await this.run('deleteAttempt', key)).count === 1 ? String(row.data) : undefined;
  }

  async saveIdentity(me: string, profile: Identity['profile']): Promise<Identity> {
    if (!this.comparesExactly) await this.checkCollation();
    const newest = storableProfile(profile);
    const values = PROFILE_FIELDS.map((field) => newest[field] ?? null);
    const now = Date.now();
    const statement = values.some(Boolean) ? 'saveIdentity' : 'touchIdentity';
    const [row] = (await this.run(statement, randomUUID(), me, ...values, now, now)).rows;
    const identity = row ? toIdentity(row) : await this.findIdentity(me);
    if (!identity) throw new Error('The identity was deleted as it signed in.');
    return identity;
  }

  async findIdentity(me: string): Promise<Identity | undefined> {
    // No identity has other characters, and some of them are errors in a query.
    if (!/^[!-~]+$/.test(me)) return;
    const [row] = (await this.run('findIdentity', me)).rows;
    return row?.me === me ? toIdentity(row) : undefined;
  }

  async deleteIdentity(identityId: string): Promise<void> {
    if (this.dialect !== 'sqlite') {
      await this.run('deleteIdentity', identityId);
      return;
    }
    // Older sql.js turns foreign keys off whenever it saves. They are put back for the sake of the
    // app's rows, but another save may come in between, so ours do not rely on them.
    // The runner is SQLite's only one, and is not released here because that would save again.
    await this.db.createQueryRunner().query('PRAGMA foreign_keys = ON');
    await this.run('deleteIdentity', identityId);
    await this.run('deleteSessions', identityId);
    await this.run('deleteAnyTokens', identityId);
  }

  async moveIdentity(identityId: string, me: string): Promise<Identity | undefined> {
    if (!this.comparesExactly) await this.checkCollation();
    const moved = await changeThen(
      this.db,
      [this.sql.moveIdentity, [me, identityId, me]],
      [this.sql.deleteSessions, [identityId]],
      [this.sql.deleteAnyTokens, [identityId]],
    ).catch((error: unknown) => {
      if (!DUPLICATE.has(codeOf(error))) throw error;
    });
    if (!moved) return;
    const [row] = (await this.run('findIdentityById', identityId)).rows;
    return row && toIdentity(row);
  }

  async saveSession(
    key: string,
    identityId: string,
    expiresAt: number,
    { createdAt, lastSeenAt, userAgent }: SessionDetails = {},
  ): Promise<void> {
    const details = [createdAt ?? null, lastSeenAt ?? null, userAgent ?? null];
    const saving = this.run('saveSession', key, expiresAt, ...details, identityId);
    requireOwner(await saving.catch(explainMissingDetails));
  }

  findSession(key: string): Promise<StoredSession | undefined> {
    return this.lookups.find(key);
  }

  async listSessions(identityId: string): Promise<ListedSession[]> {
    const { rows } = await this.run('listSessions', identityId, Date.now()).catch(
      explainMissingDetails,
    );
    return rows.map(toListedSession);
  }

  async touchSession(key: string, lastSeenAt: number): Promise<void> {
    await this.run('touchSession', lastSeenAt, key, lastSeenAt).catch(explainMissingDetails);
  }

  async deleteSession(key: string): Promise<void> {
    await this.run('deleteSession', key);
  }

  async deleteSessions(identityId: string): Promise<void> {
    await this.run('deleteSessions', identityId);
  }

  async saveTokens(identityId: string, { sealed, version }: StoredTokens): Promise<void> {
    requireOwner(await this.run('saveTokens', JSON.stringify(sealed), version, 0, identityId));
  }

  async findTokens(identityId: string): Promise<StoredTokens | undefined> {
    const [row] = (await this.run('findTokens', identityId)).rows;
    return row && { sealed: String(JSON.parse(String(row.sealed))), version: String(row.version) };
  }

  async lockTokens(identityId: string, version: string, until: number): Promise<boolean> {
    return (await this.run('lockTokens', until, identityId, version, Date.now())).count === 1;
  }

  async replaceTokens(identityId: string, version: string, next: StoredTokens): Promise<boolean> {
    const sealed = JSON.stringify(next.sealed);
    return (await this.run('replaceTokens', sealed, next.version, identityId, version)).count === 1;
  }

  async deleteTokens(identityId: string, version: string): Promise<void> {
    await this.run('deleteTokens', identityId, version);
  }

  async sweep(limit: number): Promise<number> {
    const attempts = await this.run('sweepAttempts', Date.now(), limit);
    const sessions = await this.run('sweepSessions', Date.now(), limit);
    return attempts.count + sessions.count;
  }

  /** `synchronize` would make a column that ignores case, where /Alice could overwrite /alice. */
  private async checkCollation(): Promise<void> {
    const [row] = (await this.run('describeMe')).rows;
    this.comparesExactly = String(row?.Collation).endsWith('_bin');
    if (!this.comparesExactly) throw ignoresCase(tablesOf(this.db));
  }

  private readSessions(keys: string[]): Promise<Row[]> {
    const name = keys.length === 1 ? 'findSession' : 'findSessions';
    const sql = this.sql[name];
    if (this.dialect === 'postgres') {
      const prepared = (this.prepared[name] ??= new PreparedRead(this.db, sql));
      return keys.length === 1
        ? prepared.run(keys).then(({ rows }) => rows.map(unpack), explainMissingDetails)
        : prepared.run([keys]).then(({ rows }) => rows, explainMissingDetails);
    }
    const marks = keys.length === 1 ? '' : ` (${keys.map(() => '?').join(', ')})`;
    const reading = withRunner(this.db, (runner) => send(runner, sql + marks, keys));
    return reading.then(({ rows }) => rows, explainMissingDetails);
  }

  private get sql(): Statements {
    return (this.statements ??= statementsFor(this.db));
  }

  private run(name: keyof Statements, ...parameters: Parameter[]): Promise<Outcome> {
    const sql = this.sql[name];
    return withRunner(this.db, (runner) => send(runner, sql, parameters));
  }
}

function requireOwner({ count }: Outcome): void {
  if (count === 0) throw new Error('There is no such identity.');
}

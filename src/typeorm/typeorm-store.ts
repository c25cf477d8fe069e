import { randomUUID } from 'node:crypto';
import type { DataSource, Repository } from 'typeorm';
import { invalidConfig, isRecord } from '../errors/index.js';
import {
  PROFILE_FIELDS,
  storableProfile,
  type Identity,
  type IndieAuthStore,
  type StoredSession,
  type StoredTokens,
} from '../store/index.js';
import { IndieAuthIdentity } from './entities.js';
import { execute, type Outcome, type Parameter, type Row } from './execute.js';
import { PreparedRead } from './prepared-read.js';
import { dialectOf, statementsFor, type Dialect, type Statements } from './statements.js';

/** Keeps everything in PostgreSQL, MariaDB or SQLite, so that instances share it. */
export class TypeOrmStore implements IndieAuthStore {
  private readonly dialect: Dialect;
  private statements: Statements | undefined;
  private guardQuery: PreparedRead | undefined;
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
    const { row } = await this.run('findAttempt', key, Date.now());
    // Racing calls may all read the row, but the database lets only one of them delete it.
    return row && (await this.run('deleteAttempt', key)).count === 1 ? String(row.data) : undefined;
  }

  async saveIdentity(me: string, profile: Identity['profile']): Promise<Identity> {
    if (!this.comparesExactly) await this.checkCollation();
    const newest = storableProfile(profile);
    const values = PROFILE_FIELDS.map((field) => newest[field] ?? null);
    const now = Date.now();
    const statement = values.some(Boolean) ? 'saveIdentity' : 'touchIdentity';
    await this.run(statement, randomUUID(), me, ...values, now, now);
    const identity = await this.findIdentity(me);
    if (!identity) throw new Error('The identity was deleted as it signed in.');
    return identity;
  }

  async findIdentity(me: string): Promise<Identity | undefined> {
    // No identity has other characters, and some of them are errors in a query.
    if (!/^[!-~]+$/.test(me)) return;
    const { row } = await this.run('findIdentity', me);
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

  async saveSession(key: string, identityId: string, expiresAt: number): Promise<void> {
    requireOwner(await this.run('saveSession', key, expiresAt, identityId));
  }

  async findSession(key: string): Promise<StoredSession | undefined> {
    const { row } = await this.run('findSession', key);
    const expiresAt = Number(row?.expires_at);
    return row && expiresAt > Date.now() ? { identity: toIdentity(row), expiresAt } : undefined;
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
    const { row } = await this.run('findTokens', identityId);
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
    const { row } = await this.run('describeMe');
    this.comparesExactly = String(row?.Collation).endsWith('_bin');
    if (this.comparesExactly) return;
    throw invalidConfig(
      'store',
      'the column `me` ignores case. Make the tables with `indieAuthMigrations`, not `synchronize`.',
    );
  }

  private run(name: keyof Statements, ...parameters: Parameter[]): Promise<Outcome> {
    this.statements ??= statementsFor(this.db);
    if (this.dialect === 'postgres')
      this.guardQuery ??= new PreparedRead(this.statements.findSession);
    return execute(this.db, this.dialect, this.statements[name], parameters, this.guardQuery);
  }
}

function requireOwner({ count }: Outcome): void {
  if (count === 0) throw new Error('There is no such identity.');
}

function toIdentity(row: Row): Identity {
  return {
    id: String(row.id),
    me: String(row.me),
    profile: storableProfile(row),
    createdAt: new Date(Number(row.created_at)),
    lastSignInAt: new Date(Number(row.last_sign_in_at)),
  };
}

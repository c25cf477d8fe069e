import { randomUUID } from 'node:crypto';
import type { DataSource, QueryRunner, Repository } from 'typeorm';
import { checkOptions, codeOf, invalidConfig, is, isRecord } from '../errors/index.js';
import {
  FIND_FAULT,
  isUuid,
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
import { execute, type Outcome, type Parameter } from './execute.js';
import { toIdentity, toListedSession, toSession } from './rows.js';
import { explainMissing, ignoresCase, missingMigration } from './schema-faults.js';
import { SessionLookups } from './session-lookups.js';
import { dialectOf, statementsFor, tablesOf, type Dialect, type Statements } from './statements.js';
import { changeThen } from './transaction.js';

const DUPLICATE = new Set<unknown>(['23505', 'ER_DUP_ENTRY']);
/** A prime, so that tenants which take turns do not leave it always to the same one. */
const STARTS_PER_SWEEP = 251;

export interface TypeOrmStoreOptions {
  /**
   * Default `true`: requests that arrive together share one query for their sessions. Set `false`
   * if one DataSource picks a schema or a role by request. Each lookup then runs in its own request's
   * async context. A DataSource that is itself chosen by request needs no setting.
   */
  batch?: boolean;
}

/** What is known of one real DataSource. The one that the app gave may stand for several. */
interface Source {
  sql: Statements;
  lookups: SessionLookups;
  comparesExactly: boolean;
  starts: number;
}

/** Keeps everything in PostgreSQL, MariaDB or SQLite, so that instances share it. */
export class TypeOrmStore implements IndieAuthStore {
  private readonly dialect: Dialect;
  private readonly batchesLookups: boolean;
  private readonly knownSources = new WeakMap<DataSource, Source>();

  constructor(
    private readonly db: DataSource,
    options: TypeOrmStoreOptions = {},
  ) {
    if (!isRecord(db) || typeof db.createQueryRunner !== 'function') {
      throw invalidConfig('store', 'give TypeOrmStore a DataSource: add `inject: [DataSource]`.');
    }
    checkOptions(options, { batch: is.boolean }, 'TypeOrmStore');
    this.batchesLookups = options.batch ?? true;
    this.dialect = dialectOf(db);
    // Throws if the entities are missing.
    if (db.isInitialized) tablesOf(db);
  }

  /** The identities, for the app's own queries. */
  get identities(): Repository<IndieAuthIdentity> {
    return this.db.getRepository(IndieAuthIdentity);
  }

  async saveAttempt(key: string, json: string, expiresAt: number): Promise<void> {
    const [runner, source] = this.openRunner();
    await execute(runner, (send) => send(source.sql.saveAttempt, [key, json, expiresAt]));
    // The module's timer runs outside any request, and so never reaches a tenant's tables.
    if (++source.starts % STARTS_PER_SWEEP === 0) {
      new Promise((resolve) => resolve(this.sweep(2 * STARTS_PER_SWEEP))).catch(() => {});
    }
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
    if (this.dialect === 'mysql') await this.checkCollation();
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

  async findIdentityById(identityId: string): Promise<Identity | undefined> {
    // To PostgreSQL, any other text is an error.
    if (this.dialect === 'postgres' && !isUuid(identityId)) return;
    const [row] = (await this.run('findIdentityById', identityId)).rows;
    return row?.id === identityId ? toIdentity(row) : undefined;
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
    if (this.dialect === 'mysql') await this.checkCollation();
    const [runner, { sql }] = this.openRunner();
    const moved = await changeThen(
      runner,
      [sql.moveIdentity, [me, identityId, me]],
      [sql.deleteSessions, [identityId]],
      [sql.deleteAnyTokens, [identityId]],
    ).catch((error: unknown) => {
      if (!DUPLICATE.has(codeOf(error))) throw error;
    });
    return moved ? this.findIdentityById(identityId) : undefined;
  }

  async saveSession(
    key: string,
    identityId: string,
    expiresAt: number,
    { createdAt, lastSeenAt, userAgent }: SessionDetails = {},
  ): Promise<void> {
    const details = [createdAt ?? null, lastSeenAt ?? null, userAgent ?? null];
    const saving = this.run('saveSession', key, expiresAt, ...details, identityId);
    requireOwner(await saving.catch(explainMissing));
  }

  async findSession(key: string): Promise<StoredSession | undefined> {
    const [runner, { lookups }] = this.openRunner();
    const row = await (this.batchesLookups
      ? lookups.find(runner, key)
      : lookups.findAlone(runner, key));
    return row && Number(row.expires_at) > Date.now() ? toSession(row) : undefined;
  }

  async listSessions(identityId: string): Promise<ListedSession[]> {
    const { rows } = await this.run('listSessions', identityId, Date.now()).catch(explainMissing);
    return rows.map(toListedSession);
  }

  async touchSession(key: string, lastSeenAt: number): Promise<void> {
    await this.run('touchSession', lastSeenAt, key, lastSeenAt).catch(explainMissing);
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

  /** The real DataSource. With `batch: false` the tenant cannot be seen, and nothing is cached. */
  get cachePartition(): unknown {
    return this.batchesLookups ? this.db.createQueryRunner('master').connection : null;
  }

  /** @internal */
  async [FIND_FAULT](): Promise<string | undefined> {
    // Outside a request there is no tenant, and the tables may well be in the tenants' schemas alone.
    if (!this.batchesLookups) return undefined;
    return this.run('probeSessions').then(() => undefined, missingMigration);
  }

  /** `synchronize` would make a column that ignores case, where /Alice could overwrite /alice. */
  private async checkCollation(): Promise<void> {
    const [runner, source] = this.openRunner();
    if (source.comparesExactly && this.batchesLookups) return;
    const [row] = (await execute(runner, (send) => send(source.sql.describeMe, []))).rows;
    source.comparesExactly = String(row?.Collation).endsWith('_bin');
    if (!source.comparesExactly) throw ignoresCase(tablesOf(runner.connection));
  }

  /**
   * Called in the request's own async context, since that is where an app chooses its tenant. The
   * runner tells which it chose, and holds nothing until it is used.
   */
  private openRunner(): [QueryRunner, Source] {
    // Always the primary: a replica could still hold a session that has been ended.
    const runner = this.db.createQueryRunner('master');
    let source = this.knownSources.get(runner.connection);
    if (!source) {
      const sql = statementsFor(runner.connection);
      source = { sql, lookups: new SessionLookups(sql), comparesExactly: false, starts: 0 };
      this.knownSources.set(runner.connection, source);
    }
    return [runner, source];
  }

  private async run(name: keyof Statements, ...parameters: Parameter[]): Promise<Outcome> {
    const [runner, { sql }] = this.openRunner();
    return execute(runner, (send) => send(sql[name], parameters));
  }
}

function requireOwner({ count }: Outcome): void {
  if (count === 0) throw new Error('There is no such identity.');
}

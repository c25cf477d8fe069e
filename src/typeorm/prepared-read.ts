import { hash } from 'node:crypto';
import type { QueryRunner } from 'typeorm';
import { codeOf } from '../errors/index.js';
import { execute, type Parameter, type Row } from './execute.js';

/** What is used here of pg's client. */
interface PgClient {
  query(query: unknown, values?: unknown): Promise<{ rows: Row[] }>;
}

/**
 * The name is unknown, taken, or refused, as behind PgBouncer 1.18 in transaction mode, which hands
 * each statement to another server connection; or a column's type has changed since the statement
 * was prepared. The lookup is then sent again, so only the server's log shows the error.
 */
const NAME_FAILED = new Set<unknown>(['26000', '42P05', '08P01', '0A000']);

/**
 * A SELECT that PostgreSQL plans once for each connection, because planning a join costs it several
 * times as much as running one. Once its name has failed, it is sent unnamed from then on.
 */
export class PreparedRead {
  private name: string | undefined;

  constructor(private readonly sql: string) {
    // Behind a pooler, another app's statement may answer to the name, and must be the same one.
    this.name = `indieauth_${hash('sha256', sql, 'hex').slice(0, 32)}`;
  }

  run(runner: QueryRunner, values: Parameter[]): Promise<{ rows: Row[] }> {
    const { sql } = this;
    const db = runner.connection;
    return execute(runner, (send, connection) => {
      // A name that failed would spoil the transaction for the second try.
      if (runner.isTransactionActive) return send(sql, values);
      const client = connection as PgClient;
      if (db.subscribers.length > 0 || db.options.maxQueryExecutionTime) {
        this.attach(runner, client);
        return send(sql, values);
      }
      // Logging is all that the runner would do, and it adds a twentieth to a lone lookup.
      db.logger.logQuery(sql, values, runner);
      return this.send(client, values).catch((error: Error) => {
        db.logger.logQueryError(error, sql, values, runner);
        throw error;
      });
    });
  }

  /**
   * TypeORM cannot name a statement. Standing between a runner of our own and its connection can,
   * and leaves the app's subscribers to see the query like any other.
   */
  private attach(runner: QueryRunner, client: PgClient): void {
    const naming: PgClient = {
      query: (query, values) =>
        query === this.sql ? this.send(client, values) : client.query(query, values),
    };
    runner.connect = () => Promise.resolve(naming);
  }

  private async send(client: PgClient, values: unknown): Promise<{ rows: Row[] }> {
    try {
      if (this.name) return await client.query({ name: this.name, text: this.sql }, values);
    } catch (error) {
      if (!NAME_FAILED.has(codeOf(error))) throw error;
      this.name = undefined;
    }
    return client.query(this.sql, values);
  }
}

import { hash } from 'node:crypto';
import type { QueryRunner } from 'typeorm';
import { codeOf } from '../errors/index.js';

/** What is used here of pg's client. */
interface PgClient {
  query(query: unknown, values?: unknown): Promise<unknown>;
}

/**
 * The name is unknown, taken, or refused, as behind a pooler that hands each statement to another
 * server connection.
 */
const NAME_FAILED = new Set<unknown>(['26000', '42P05', '08P01', '0A000']);

/**
 * A SELECT that PostgreSQL plans once for each connection, because planning a join costs it several
 * times as much as running one. Once its name has failed, it is sent unnamed from then on.
 */
export class PreparedRead {
  private name: string | undefined;

  constructor(readonly sql: string) {
    // Behind a pooler, another app's statement may answer to the name, and must be the same one.
    this.name = `indieauth_${hash('sha256', sql, 'hex').slice(0, 32)}`;
  }

  /**
   * TypeORM cannot name a statement. Standing between a runner of our own and its connection can,
   * and leaves the app's logger and subscribers to see the query like any other.
   */
  attach(runner: QueryRunner, connection: unknown): void {
    const client = connection as PgClient;
    const naming: PgClient = {
      query: (query, values) =>
        query === this.sql ? this.send(client, values) : client.query(query, values),
    };
    runner.connect = () => Promise.resolve(naming);
  }

  private async send(client: PgClient, values: unknown): Promise<unknown> {
    try {
      if (this.name) return await client.query({ name: this.name, text: this.sql }, values);
    } catch (error) {
      if (!NAME_FAILED.has(codeOf(error))) throw error;
      this.name = undefined;
    }
    return client.query(this.sql, values);
  }
}

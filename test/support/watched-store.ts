import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { onTestFinished } from 'vitest';
import { createDatabase, SILENT, type DatabaseKind } from './databases.js';

/** A store on a migrated database that lasts as long as the test, and the SQL sent since. */
export async function watchedStore(kind: DatabaseKind, options: object = {}) {
  const database = await createDatabase(kind);
  onTestFinished(() => database.close());
  const sent: string[] = [];
  const logger = { ...SILENT, logQuery: (sql: string) => sent.push(sql) };
  const db = await database.connect({ migrationsRun: true, logger, ...options });
  sent.length = 0;
  return { db, store: new TypeOrmStore(db), sent };
}

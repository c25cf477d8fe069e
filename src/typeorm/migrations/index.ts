import type { MigrationInterface } from 'typeorm';
import { CreateIndieAuthTables0000000000001 } from './create-tables.js';

/** For a DataSource's `migrations`. */
export const indieAuthMigrations: (new () => MigrationInterface)[] = [
  CreateIndieAuthTables0000000000001,
];

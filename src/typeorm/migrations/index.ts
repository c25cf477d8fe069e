import type { MigrationInterface } from 'typeorm';
import { CreateIndieAuthTables1797724800000 } from './create-tables.js';

/** For a DataSource's `migrations`. */
export const indieAuthMigrations: (new () => MigrationInterface)[] = [
  CreateIndieAuthTables1797724800000,
];

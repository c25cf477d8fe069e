import type { MigrationInterface } from 'typeorm';
import { AddIndieAuthSessionDetails0000000000002 } from './add-session-details.js';
import { CreateIndieAuthTables0000000000001 } from './create-tables.js';

/** For a DataSource's `migrations`. */
export const indieAuthMigrations: (new () => MigrationInterface)[] = [
  CreateIndieAuthTables0000000000001,
  AddIndieAuthSessionDetails0000000000002,
];

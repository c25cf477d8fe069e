import type { MigrationInterface } from 'typeorm';
import { AddIndieAuthSessionDetails0000000000002 } from './add-session-details.js';
import { CreateIndieAuthTables0000000000001 } from './create-tables.js';

// A released migration is never edited: add one. A new column must be nullable or have a default, so
// that instances of the release before can still insert rows.

/** For a DataSource's `migrations`. */
export const indieAuthMigrations: (new () => MigrationInterface)[] = [
  CreateIndieAuthTables0000000000001,
  AddIndieAuthSessionDetails0000000000002,
];

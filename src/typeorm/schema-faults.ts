import { codeOf, IndieAuthError, invalidConfig, isRecord } from '../errors/index.js';
import { PROFILE_FIELDS } from '../store/index.js';
import { AddIndieAuthSessionDetails0000000000002 } from './migrations/add-session-details.js';
import { CreateIndieAuthTables0000000000001 } from './migrations/create-tables.js';
import type { Tables } from './statements.js';

/** How each database says that a migration has not run: by a code, or on SQLite in words. */
const MISSING = [
  {
    codes: ['42P01', 'ER_NO_SUCH_TABLE'],
    words: /no such table/,
    fault: 'the table of sessions is missing',
    migration: new CreateIndieAuthTables0000000000001().name,
  },
  {
    codes: ['42703', 'ER_BAD_FIELD_ERROR'],
    words: /no such column|has no column named/,
    fault: 'the table of sessions lacks a column',
    migration: new AddIndieAuthSessionDetails0000000000002().name,
  },
];

/** For the error of a statement about sessions: the migration to run, if that is the fault. */
export function missingMigration(error: unknown): string | undefined {
  // Not `instanceof Error`, which a test runner's sandbox defeats.
  const message = isRecord(error) ? String(error.message) : '';
  const missing = MISSING.find(
    ({ codes, words }) => codes.includes(codeOf(error) ?? '') || words.test(message),
  );
  return (
    missing &&
    `Using the store: ${missing.fault}. Run the migration ${missing.migration}, which is in \`indieAuthMigrations\``
  );
}

export function explainMissing(error: unknown): never {
  const message = missingMigration(error);
  if (!message) throw error;
  throw new IndieAuthError(
    'store_unavailable',
    message,
    'This app is waiting for an update of its database. Tell the people who run it.',
  );
}

/**
 * The migrations leave tables that exist alone, so they are no way out. These statements are, and
 * keep every row. `me` comes last, so that the error stays until all of them have run.
 */
export function ignoresCase({ identity, attempt, token }: Tables): IndieAuthError {
  const unicode = 'text COLLATE utf8mb4_unicode_ci';
  const profile = PROFILE_FIELDS.map((field) => `MODIFY ${field} ${unicode}, `).join('');
  return invalidConfig(
    'store',
    'the column `me` ignores case, as it does when `synchronize` makes the tables. Run this SQL once: ' +
      `ALTER TABLE ${attempt} MODIFY data ${unicode} NOT NULL; ` +
      `ALTER TABLE ${token} MODIFY version varchar(64) COLLATE ascii_bin NOT NULL; ` +
      `ALTER TABLE ${identity} ${profile}MODIFY me varchar(2048) COLLATE ascii_bin NOT NULL;`,
  );
}

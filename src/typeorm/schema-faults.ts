import { codeOf, IndieAuthError, invalidConfig } from '../errors/index.js';
import { PROFILE_FIELDS } from '../store/index.js';
import { AddIndieAuthSessionDetails0000000000002 } from './migrations/add-session-details.js';
import type { Tables } from './statements.js';

/** For a statement that uses the session's details: names the migration, if that is the fault. */
export function explainMissingDetails(error: unknown): never {
  const missing =
    ['42703', 'ER_BAD_FIELD_ERROR'].includes(codeOf(error) ?? '') ||
    (error instanceof Error && /no such column|has no column named/.test(error.message));
  if (!missing) throw error;
  const { name } = new AddIndieAuthSessionDetails0000000000002();
  throw new IndieAuthError(
    'store_unavailable',
    `Using the store: the table of sessions lacks a column. Run the migration ${name}, which is in \`indieAuthMigrations\``,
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

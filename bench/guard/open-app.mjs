// The route with no guard, or one that only says yes.
// It answers everybody with one stored identity, to send as many bytes.
import { query } from '../support/database.mjs';
import { indieAuthImports, listen } from '../support/nest.mjs';
import { toIdentity } from '../support/people.mjs';
import { readSettings, serve } from '../support/processes.mjs';

const { url, guarded } = readSettings();
const [row] = await query(url, 'SELECT * FROM indieauth_identity ORDER BY id LIMIT 1');
const identity = toIdentity(row);
const guard = guarded && { canActivate: () => true };
const port = await listen({
  imports: indieAuthImports(url, { callbackPerServer: true }),
  guard,
  answer: () => identity,
});
serve({ port, alwaysMe: identity.me });

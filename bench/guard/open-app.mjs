// The route with no guard. It answers everybody with one stored identity, to send as many bytes.
import { query } from '../support/database.mjs';
import { indieAuthImports, listen } from '../support/nest.mjs';
import { toIdentity } from '../support/people.mjs';
import { readSettings, serve } from '../support/processes.mjs';

const { url } = readSettings();
const [row] = await query(url, 'SELECT * FROM indieauth_identity ORDER BY id LIMIT 1');
const identity = toIdentity(row);
const port = await listen({ imports: indieAuthImports(url), answer: () => identity });
serve({ port, alwaysMe: identity.me });

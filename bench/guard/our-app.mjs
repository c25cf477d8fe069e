import { IndieAuthGuard } from '../../dist/nest/index.js';
import { indieAuthImports, listen } from '../support/nest.mjs';
import { readSettings, serve } from '../support/processes.mjs';

const { url, options } = readSettings();
serve({ port: await listen({ imports: indieAuthImports(url, options), guard: IndieAuthGuard }) });

import { indieAuthImports, listen } from '../support/nest.mjs';
import { readSettings, serve } from '../support/processes.mjs';

const { url, options, root = '../..' } = readSettings();
const load = (name) => import(`${root}/dist/${name}/index.js`);
const build = { ...(await load('nest')), ...(await load('typeorm')) };
const imports = indieAuthImports(url, options, build);
serve({ port: await listen({ imports, guard: build.IndieAuthGuard }) });

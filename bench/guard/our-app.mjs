import { indieAuthImports, listen } from '../support/nest.mjs';
import { readSettings, serve } from '../support/processes.mjs';

const THIS_ROOT = '../..';
const { url, options, root = THIS_ROOT } = readSettings();
const load = (name) => import(`${root}/dist/${name}/index.js`);
const build = { ...(await load('nest')), ...(await load('typeorm')) };
// The oldest release has no such option, and this build warns without it.
const imports = indieAuthImports(
  url,
  { ...(root === THIS_ROOT && { callbackPerServer: true }), ...options },
  build,
);
serve({ port: await listen({ imports, guard: build.IndieAuthGuard }) });

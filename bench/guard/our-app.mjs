import { indieAuthImports, listen } from '../support/nest.mjs';
import { readSettings, serve } from '../support/processes.mjs';

const { url, options, root = '../..' } = readSettings();
const load = (name) => import(`${root}/dist/${name}/index.js`);
const build = { ...(await load('nest')), ...(await load('typeorm')) };
// The oldest release has no such option, and this build warns without it.
const imports = indieAuthImports(
  url,
  { ...(!root && { callbackPerServer: true }), ...options },
  build,
);
serve({ port: await listen({ imports, guard: build.IndieAuthGuard }) });

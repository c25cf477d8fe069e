import { fstatSync, readdirSync } from 'node:fs';
import { pg } from '../support/database.mjs';
import { indieAuthImports, listen } from '../support/nest.mjs';
import { readSettings, serve } from '../support/processes.mjs';

const { url, network, build } = readSettings();
const load = (name) => import(`${build}/${name}/index.js`);
const parts = { ...(await load('nest')), ...(await load('typeorm')) };
// All the browsers have one address, which the rate limit would stop at 30.
const imports = indieAuthImports(
  url,
  { network, rateLimit: false, callbackPerServer: true },
  parts,
);

let queries = 0;
const { query } = pg.Client.prototype;
pg.Client.prototype.query = function (...args) {
  queries++;
  return query.apply(this, args);
};

/** Asked of the system, because Node's own list leaves out the idle sockets of an agent. */
function countSockets() {
  return readdirSync('/dev/fd').filter((fd) => {
    try {
      return fstatSync(Number(fd)).isSocket();
    } catch {
      // The descriptor that listed the folder is closed by now.
      return false;
    }
  }).length;
}

serve(
  { port: await listen({ imports, guard: parts.IndieAuthGuard }) },
  {
    queries: () => queries,
    usage() {
      globalThis.gc();
      return { heap: process.memoryUsage().heapUsed / 1e6, sockets: countSockets() };
    },
  },
);

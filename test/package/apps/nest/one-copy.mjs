// Prints, for each entry, whether `import` and `require` give the very same values.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const same = {};
for (const path of Object.keys(require('nestjs-indieauth/package.json').exports)) {
  if (path.endsWith('.json')) continue;
  const entry = `nestjs-indieauth${path.slice(1)}`;
  const required = require(entry);
  same[path] = Object.entries(await import(entry)).every(
    ([name, value]) => required[name] === value,
  );
}
console.log(JSON.stringify({ node: process.versions.node, same }));

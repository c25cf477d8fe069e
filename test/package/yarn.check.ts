import { delimiter } from 'node:path';
import { it } from 'vitest';
import { run, userEnv } from './commands.js';
import { commandWith } from './manual.js';
import { copyApp, expectSignIn, installTool, newFolder, packed } from './support.js';

// Yarn 1 cannot be held to a date, so a dependency that drops this Node shows here first.
it('installs with Yarn 1 by the documented lines, and signs in', async () => {
  const app = copyApp('passport');
  const lines = commandWith('yarn add');
  const registry = await run(app, 'npm', 'config', 'get', 'registry');
  const env = [
    `PATH=${await installTool('yarn@1')}${delimiter}${userEnv.PATH}`,
    `YARN_REGISTRY=${registry.stdout.trim()}`,
    // A shared cache would serve an earlier tarball of the same version.
    `YARN_CACHE_FOLDER=${newFolder('yarn-cache')}`,
    `TARBALL=${packed.tarball}`,
  ];
  const script = lines.replace('yarn add nestjs-indieauth', '$&@file:"$TARBALL"');
  await run(app, 'env', ...env, 'sh', '-ec', script);
  await expectSignIn(app, 'app.js');
});

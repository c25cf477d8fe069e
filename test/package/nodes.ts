import { join } from 'node:path';
import { pathOf } from '../support/daemons.mjs';
import { optional } from '../support/postgres.js';
import { checkout, run } from './commands.js';
import { newFolder } from './support.js';

export const canInstallNode = Boolean(optional('micromamba', pathOf('micromamba')));

const installed: Record<string, Promise<string>> = {};

/** Resolves to a folder that holds that version's `node`. */
export const installNode = (version: string) => (installed[version] ??= install(version));

async function install(version: string) {
  const folder = newFolder('node');
  await run(checkout, '.ci/install-node', version, folder);
  return join(folder, 'bin');
}

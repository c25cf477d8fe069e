import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { optional } from '../support/postgres.js';
import { checkout, run } from './commands.js';
import { newFolder } from './support.js';

const micromamba = spawnSync('micromamba', ['--version'], { encoding: 'utf8' }).stdout;
export const canInstallNode = Boolean(optional('micromamba', micromamba));

const installed: Record<string, Promise<string>> = {};

/** Resolves to a folder that holds that version's `node`. */
export const installNode = (version: string) => (installed[version] ??= install(version));

async function install(version: string) {
  const folder = newFolder('node');
  await run(checkout, '.ci/install-node', version, folder);
  return join(folder, 'bin');
}

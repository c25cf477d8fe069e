import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');
/** Named for the newest stored format of each. */
export const RELEASES = { format1: '60e8d69', format2: '5f06536' };

/**
 * Builds a release from git's history, in a temporary folder. The caller must `remove` it.
 * It runs on this checkout's packages, so those that it imports must stay installed.
 */
export function buildRelease(commit) {
  const folder = mkdtempSync(join(tmpdir(), 'indieauth-release-'));
  const files = ['src', 'package.json', 'tsconfig.json'];
  const archive = execFileSync('git', ['archive', commit, ...files], { cwd: ROOT, maxBuffer: 1e8 });
  execFileSync('tar', ['-x'], { cwd: folder, input: archive });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  // Without `--noResolve`, half of the time goes on reading the types of libraries.
  const flags = [
    '--noResolve',
    '--noCheck',
    '--noEmit',
    'false',
    '--rootDir',
    'src',
    '--outDir',
    'dist',
  ];
  execFileSync(process.execPath, [tsc, '-p', folder, ...flags], { cwd: folder });
  return { folder, remove: () => rmSync(folder, { recursive: true }) };
}

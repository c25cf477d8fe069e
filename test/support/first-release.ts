import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { optional } from './postgres.js';

const ROOT = join(import.meta.dirname, '../..');
const COMMIT = '60e8d69';

/** False in a shallow clone or an archive, where these tests are skipped. In CI they fail instead. */
export function hasFirstRelease() {
  const { status } = spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: ROOT });
  return Boolean(optional(`a clone that has ${COMMIT}`, status === 0 ? COMMIT : undefined));
}

/** Builds the first release from git's history, in a temporary folder. The caller must `remove` it. */
export function buildFirstRelease() {
  const folder = mkdtempSync(join(tmpdir(), 'indieauth-release-'));
  const files = ['src', 'package.json', 'tsconfig.json'];
  const archive = execFileSync('git', ['archive', COMMIT, ...files], { cwd: ROOT, maxBuffer: 1e8 });
  execFileSync('tar', ['-x'], { cwd: folder, input: archive });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const flags = ['--noCheck', '--noEmit', 'false', '--rootDir', 'src', '--outDir', 'dist'];
  execFileSync(process.execPath, [tsc, '-p', folder, ...flags], { cwd: folder });
  return { folder, remove: () => rmSync(folder, { recursive: true }) };
}

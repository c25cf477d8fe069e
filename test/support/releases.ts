import { spawnSync } from 'node:child_process';
import { ROOT } from './build-release.mjs';
import { optional } from './postgres.js';

export { buildRelease, RELEASES } from './build-release.mjs';

/** False in a shallow clone or an archive, where these tests are skipped. In CI they fail instead. */
export function hasRelease(commit: string) {
  const { status } = spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT });
  return Boolean(optional(`a clone that has ${commit}`, status === 0 ? commit : undefined));
}

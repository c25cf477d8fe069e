import { spawnSync } from 'node:child_process';
import { COMMIT, ROOT } from './build-release.mjs';
import { optional } from './postgres.js';

export { buildFirstRelease } from './build-release.mjs';

/** False in a shallow clone or an archive, where these tests are skipped. In CI they fail instead. */
export function hasFirstRelease() {
  const { status } = spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: ROOT });
  return Boolean(optional(`a clone that has ${COMMIT}`, status === 0 ? COMMIT : undefined));
}

// Builds the package for `npm pack`, `npm publish` and installs from git.
import { execSync } from 'node:child_process';
import { rmSync } from 'node:fs';

// `npm start` and `npm test` build for themselves, so `npm ci` in a checkout need not.
const { npm_command: command, INIT_CWD: startedIn } = process.env;
if (command !== 'ci' || startedIn !== process.cwd()) {
  // The compiler leaves the output of a deleted source behind, and it would be published.
  rmSync('dist', { recursive: true, force: true });
  // To stderr, because scripts read the output of `npm pack`.
  execSync('npm run build', { stdio: ['ignore', process.stderr, process.stderr] });
}

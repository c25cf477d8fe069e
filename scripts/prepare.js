// Builds the package for `npm pack`, `npm publish` and installs from git.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';

// `npm start` and `npm test` build for themselves, so `npm ci` in a checkout need not.
const { npm_command: command, INIT_CWD: startedIn } = process.env;
if (command !== 'ci' || startedIn !== process.cwd()) {
  // To stderr, because scripts read the output of `npm pack`.
  execSync('nest build', { stdio: ['ignore', process.stderr, process.stderr] });
  removeStaleFiles();
}

/** The compiler leaves the output of a deleted source behind, and it would be published. */
function removeStaleFiles() {
  for (const name of readdirSync('dist', { recursive: true, encoding: 'utf8' })) {
    const source = name.replace(/(?:\.d)?\.(c?)[jt]s$/, '.$1ts');
    const isOutput = source !== name && existsSync(join('src', source));
    if (!isOutput && statSync(join('dist', name)).isFile()) rmSync(join('dist', name));
  }
}

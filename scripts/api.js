// Writes the API report of each entry point to api/. With --check, compares instead. Needs a build.
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { spawnSync } from 'node:child_process';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import {
  CompilerState,
  Extractor,
  ExtractorConfig,
  ExtractorLogLevel,
} from '@microsoft/api-extractor';

/** @type {{ exports: Record<string, { default?: string }> }} */
const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const entryPoints = Object.values(exports).flatMap((target) =>
  target.default ? [resolve(target.default.replace(/js$/, 'd.ts'))] : [],
);

const checking = process.argv.includes('--check');
const fresh = mkdtempSync(join(tmpdir(), 'indieauth-api-'));
try {
  extract();
  if (checking) compare();
  else replace();
} finally {
  rmSync(fresh, { recursive: true });
}

function extract() {
  /** @type {CompilerState | undefined} */
  let compilerState;
  for (const entryPoint of entryPoints) {
    const config = configFor(entryPoint);
    compilerState ??= CompilerState.create(config, { additionalEntryPoints: entryPoints });
    const { succeeded } = Extractor.invoke(config, {
      compilerState,
      localBuild: true,
      // Its other notes are about its own version and the files in the temporary folder.
      messageCallback: (message) => (message.handled = message.category === 'console'),
    });
    if (!succeeded) throw new Error(`The API of ${entryPoint} could not be read.`);
  }
  // Whether a member has a comment is no part of the API.
  for (const file of readdirSync(fresh).map((name) => join(fresh, name))) {
    writeFileSync(file, readFileSync(file, 'utf8').replace(/^ *\/\/ .*\n/gm, ''));
  }
}

function compare() {
  const diff = ['--no-pager', 'diff', '--no-index', 'api', fresh];
  if (spawnSync('git', diff, { stdio: 'inherit' }).status === 0) {
    console.log(`The ${entryPoints.length} API reports are current.`);
  } else {
    console.error(
      'The public API has changed. If that is meant, run `npm run api` and commit api/.',
    );
    process.exitCode = 1;
  }
}

function replace() {
  rmSync('api', { recursive: true, force: true });
  cpSync(fresh, 'api', { recursive: true });
}

/** @param {string} entryPoint */
function configFor(entryPoint) {
  const silent = { logLevel: ExtractorLogLevel.None, addToApiReportFile: false };
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve(),
      mainEntryPointFilePath: entryPoint,
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: {
            module: 'nodenext',
            target: 'es2023',
            types: ['node'],
            strict: true,
            skipLibCheck: true,
          },
          files: entryPoints,
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: basename(dirname(entryPoint)),
        reportFolder: fresh,
        reportTempFolder: fresh,
        // A change to a type that is reachable breaks its users, whether or not they can name it.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: ExtractorLogLevel.Error } },
        extractorMessageReporting: {
          default: { logLevel: ExtractorLogLevel.Error },
          'ae-forgotten-export': silent,
          'ae-missing-release-tag': silent,
          'ae-undocumented': silent,
        },
        tsdocMessageReporting: { default: silent },
      },
    },
  });
}

import { cpSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { createPostgres } from '../support/postgres.js';
import { run } from './commands.js';
import { blocksIn, packagesFrom } from './manual.js';
import { installTool, newFolder, npmInstall, packed } from './support.js';

/** An app as `nest new` makes it, taken through the README one step at a time. */
export class NestApp {
  private readonly stockModule: string;

  private constructor(
    readonly folder: string,
    private readonly major: number,
  ) {
    this.stockModule = this.read('src/app.module.ts');
  }

  /** Its packages are not installed until `addSignIn`. */
  static async create(major: number, ...flags: string[]) {
    const tools = await installTool(`@nestjs/cli@${major}`);
    const folder = join(newFolder(`nest${major}`), 'app');
    const options = ['--strict', '--skip-git', '--skip-install', '--package-manager=npm', ...flags];
    await run(dirname(folder), join(tools, 'nest'), 'new', basename(folder), ...options);
    const app = new NestApp(folder, major);
    app.copy('src/serve.ts');
    // Nest's webpack settings do not look for a .ts file under the name of its output.
    if (!app.isEsm) app.write('src/serve.ts', replace(app.read('src/serve.ts'), ".js'", "'"));

    // Two ways to install less. The app depends on the CLI too, and no test runs its linters.
    renameSync(dirname(tools), join(folder, 'node_modules'));
    const manifest = JSON.parse(app.read('package.json'));
    for (const name of Object.keys(manifest.devDependencies)) {
      if (/lint|prettier/.test(name)) delete manifest.devDependencies[name];
    }
    app.write('package.json', JSON.stringify(manifest));
    return app;
  }

  /** The README's install line and its first block. */
  async addSignIn(...morePackages: string[]) {
    const [, ...others] = packagesFrom('nestjs-indieauth');
    await npmInstall(this.folder, packed.tarball, ...others, ...morePackages);
    expect(this.versionOf('@nestjs/core')).toMatch(new RegExp(`^${this.major}\\.`));
    this.importBlock(0);
  }

  /** The README's second block, in place of the first one's imports. */
  usePostgres() {
    this.importBlock(1);
    const module = this.read('src/app.module.ts');
    const controllers = replace(module, '[AppController]', '[AppController, AccountController]');
    this.write('src/app.module.ts', this.importOf('AccountController', 0) + controllers);
  }

  /** Runs one of the app's test scripts, and resolves to the names of the tests that passed. */
  async test(script: string, ...args: string[]) {
    return this.testWith([], script, args);
  }

  async testOnPostgres(script: string, ...args: string[]) {
    const database = await createPostgres();
    onTestFinished(database.close);
    return this.testWith([`DATABASE_URL=${database.url}`], script, args);
  }

  async testWith(env: string[], script: string, args: string[]) {
    const report = join(newFolder('report'), 'report.json');
    const cache = join(this.folder, '../jest-cache');
    const json = this.isEsm ? ['--reporter=json'] : ['--json', `--cacheDirectory=${cache}`];
    const command = ['npm', 'run', script, '--', ...args, ...json, `--outputFile=${report}`];
    await run(this.folder, 'env', ...env, ...command);
    const files: { assertionResults: { title: string; status: string }[] }[] = JSON.parse(
      readFileSync(report, 'utf8'),
    ).testResults;
    return files
      .flatMap((file) => file.assertionResults)
      .filter(({ status }) => status === 'passed')
      .map(({ title }) => title)
      .toSorted();
  }

  build(...args: string[]) {
    return run(this.folder, 'npm', 'run', 'build', '--', ...args);
  }

  versionOf(name: string): string {
    return JSON.parse(this.read(`node_modules/${name}/package.json`)).version;
  }

  /** Adds files from apps/nest. */
  copy(...files: string[]) {
    for (const file of files)
      cpSync(join(import.meta.dirname, 'apps/nest', file), join(this.folder, file));
  }

  read(file: string) {
    return readFileSync(join(this.folder, file), 'utf8');
  }

  write(file: string, text: string) {
    writeFileSync(join(this.folder, file), text);
  }

  /** The block stays as it is, in a file of its own, so that the stock tests keep their routes. */
  private importBlock(index: number) {
    this.write(`src/readme-${index}.ts`, blocksIn('README.md', 'ts')[index]!);
    const module = replace(this.stockModule, 'imports: []', 'imports: [ReadmeModule]');
    this.write('src/app.module.ts', this.importOf('AppModule as ReadmeModule', index) + module);
  }

  private importOf(name: string, block: number) {
    return `import { ${name} } from './readme-${block}${this.isEsm ? '.js' : ''}';\n`;
  }

  private get isEsm() {
    return JSON.parse(this.read('package.json')).type === 'module';
  }
}

function replace(text: string, old: string, replacement: string) {
  expect(text).toContain(old);
  return text.replace(old, replacement);
}

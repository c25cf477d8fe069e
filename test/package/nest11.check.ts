import { delimiter, join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { run, userEnv } from './commands.js';
import { expectUnitTestsToPass } from './jest.js';
import { commandWith, packagesFrom } from './manual.js';
import { NestApp } from './nest-app.js';
import { canInstallNode, installNode } from './nodes.js';
import { expectSignIn, expectSignInOnPostgres, npmInstall, npx } from './support.js';

const NODE_24 = '24.16.0';

// One app, since installing it is slow. Each group builds on the one before.
const app = await NestApp.create(11);

describe("a new Nest 11 app, after the README's first steps", () => {
  beforeAll(() => app.addSignIn('esbuild'));

  it('builds, and signs in', async () => {
    await app.build();
    await expectSignIn(app.folder, 'dist/serve.js');
  });

  it("signs in from the manual's esbuild bundle, which takes the ES modules", async () => {
    const command = commandWith('npx esbuild').replace('dist/main.js', 'dist/serve.js');
    await run(app.folder, 'sh', '-ec', command);
    expect(app.read('bundle.cjs')).toContain('nestjs-indieauth/dist/nest/index.js');
    expect(app.read('bundle.cjs')).not.toContain('nestjs-indieauth/dist/bundle.cjs');
    await expectSignIn(app.folder, 'bundle.cjs');
  });

  it.each([
    ['outside', 'options'],
    ['inside', '({ ...options, externals: [] })'],
  ])('builds with webpack, with packages %s, and signs in', async (_where, config) => {
    app.write(
      'serve.json',
      '{ "entryFile": "serve", "compilerOptions": { "deleteOutDir": true } }',
    );
    app.write('webpack.config.js', `module.exports = (options) => ${config};`);
    await app.build('--webpack', '--config=serve.json');
    expect(app.read('dist/serve.js')).not.toContain('// node_modules/got/');
    await expectSignIn(app.folder, 'dist/serve.js');
  });

  it('passes its own end-to-end test, with no settings added', async () => {
    expect(await app.test('test:e2e')).toEqual(['/ (GET)']);
  });
});

describe("after the README's steps for PostgreSQL", () => {
  beforeAll(async () => {
    await npmInstall(app.folder, ...packagesFrom('@nestjs/typeorm'));
    app.usePostgres();
  });

  it('builds, and signs in', async () => {
    await app.build();
    await expectSignInOnPostgres(app.folder, 'dist/serve.js');
  });
});

// Version 12 of each is an ES module, which Jest cannot load.
describe("with version 11 of Nest's own libraries", () => {
  const others = [...packagesFrom('@nestjs/passport@11'), '@nestjs/platform-fastify@11'];
  beforeAll(() => npmInstall(app.folder, ...packagesFrom('@nestjs/typeorm@11'), ...others));

  it('passes its own end-to-end test', async () => {
    expect(await app.testOnPostgres('test:e2e')).toEqual(['/ (GET)']);
  });

  it('passes its own unit test, and signs in from others', () => expectUnitTestsToPass(app));

  it.runIf(canInstallNode).each(['20.19.3', '22.12.0', NODE_24])(
    'has one copy of each class on Node %s',
    async (node) => {
      app.copy('one-copy.mjs');
      const { stdout } = await run(
        app.folder,
        join(await installNode(node), 'node'),
        'one-copy.mjs',
      );
      const result = JSON.parse(stdout);
      expect(result).toMatchObject({ node, same: { '.': true } });
      expect(Object.values(result.same)).not.toContain(false);
    },
  );
});

describe('with the newest @nestjs/passport, it signs in under a Jest that is set to', () => {
  const specs = ['--runInBand', 'auth-guard', 'nest-passport'];
  const passed = ['signs in through AuthGuard', "signs in through a strategy of the app's"];
  beforeAll(() => npmInstall(app.folder, '@nestjs/passport@latest'));

  it.runIf(canInstallNode)('load ES modules, on Node 24', async () => {
    const env = [
      `PATH=${await installNode(NODE_24)}${delimiter}${userEnv.PATH}`,
      'NODE_OPTIONS=--experimental-vm-modules',
    ];
    expect(await app.testWith(env, 'test', specs)).toEqual(passed);
  });

  it('compile every package', async () => {
    const manifest = JSON.parse(app.read('package.json'));
    Object.assign(manifest.jest, { transformIgnorePatterns: [], testTimeout: 60_000 });
    app.write('package.json', JSON.stringify(manifest));
    expect(await app.test('test', ...specs)).toEqual(passed);
  });
});

describe('on the oldest TypeORM, with the types of libraries checked', () => {
  beforeAll(() => npmInstall(app.folder, 'typeorm@0.3.20'));

  it.each([
    ['nodenext', 'nodenext'],
    ['node16', 'node16'],
    ['node', 'commonjs'],
  ])('compiles with the %s resolution, and signs in', async (resolution, module) => {
    const options = ['--moduleResolution', resolution, '--module', module];
    const exports = ['--resolvePackageJsonExports', `${resolution !== 'node'}`];
    const output = ['--outDir', `dist/${resolution}`, '--skipLibCheck', 'false'];
    await npx(app.folder, 'tsc', '-p', 'tsconfig.build.json', ...options, ...exports, ...output);
    await expectSignInOnPostgres(app.folder, `dist/${resolution}/serve.js`);
  });
});

import { beforeAll, describe, expect, it } from 'vitest';
import { blocksIn, packagesIn } from './manual.js';
import { NestApp } from './nest-app.js';
import { expectSignIn, expectSignInOnPostgres, npmInstall, npx } from './support.js';

// One app, since installing it is slow. Each group builds on the one before.
const app = await NestApp.create(11);

function addJestSettings() {
  const settings = JSON.parse(blocksIn('docs/install.md', 'json')[0]!);
  const manifest = JSON.parse(app.read('package.json'));
  const e2e = JSON.parse(app.read('test/jest-e2e.json'));
  Object.assign(manifest.jest, settings);
  app.write('package.json', JSON.stringify(manifest));
  app.write('test/jest-e2e.json', JSON.stringify({ ...e2e, ...settings }));
}

describe("a new Nest 11 app, after the README's first steps", () => {
  beforeAll(async () => {
    await app.addSignIn();
    addJestSettings();
  });

  it('builds, and signs in', async () => {
    await app.build();
    await expectSignIn(app.folder, 'dist/serve.js');
  });

  it('passes its own end-to-end test', async () => {
    expect(await app.test('test:e2e')).toEqual(['/ (GET)']);
  });

  it('passes its own unit test, and signs in from others', async () => {
    app.copy('src/sign-in.spec.ts');
    expect(await app.test('test')).toEqual([
      'should return "Hello World!"',
      'signs in, with the profile from the h-card',
      'signs in, with the profile from the server',
    ]);
  });

  it('shares its strategy with the newest @nestjs/passport', async () => {
    await npmInstall(app.folder, '@nestjs/passport');
    app.copy('src/auth-guard.spec.ts');
    expect(await app.test('test', 'auth-guard')).toEqual(['signs in through AuthGuard']);
  });
});

describe("after the README's steps for PostgreSQL", () => {
  beforeAll(() => app.addPostgres());

  it('builds, and signs in', async () => {
    await app.build();
    await expectSignInOnPostgres(app.folder, 'dist/serve.js');
  });

  it('passes its own end-to-end test, on the @nestjs/typeorm that is documented for Jest', async () => {
    await npmInstall(app.folder, ...packagesIn('docs/install.md', '@nestjs/typeorm@11'));
    expect(await app.testOnPostgres('test:e2e')).toEqual(['/ (GET)']);
  });
});

describe('on the oldest TypeORM, with the types of libraries checked', () => {
  beforeAll(() => npmInstall(app.folder, 'typeorm@0.3.20'));

  it.each([
    ['nodenext', 'nodenext'],
    ['node', 'commonjs'],
  ])('compiles with the %s resolution, and signs in', async (resolution, module) => {
    const options = ['--moduleResolution', resolution, '--module', module];
    const exports = ['--resolvePackageJsonExports', `${resolution !== 'node'}`];
    const output = ['--outDir', `dist/${resolution}`, '--skipLibCheck', 'false'];
    await npx(app.folder, 'tsc', '-p', 'tsconfig.build.json', ...options, ...exports, ...output);
    await expectSignInOnPostgres(app.folder, `dist/${resolution}/serve.js`);
  });
});

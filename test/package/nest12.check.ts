import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { userEnv } from './commands.js';
import { commandWith, packagesFrom } from './manual.js';
import { NestApp } from './nest-app.js';
import { expectSignIn, expectSignInOnPostgres, npmInstall, npx } from './support.js';

// One app, since installing it is slow. Each group builds on the one before.
const app = await NestApp.create(12, '--type=esm', '--no-observe', '--skip-skills');

describe("a new Nest 12 app, after the README's first steps", () => {
  beforeAll(() => app.addSignIn());

  it('builds, and signs in', async () => {
    await app.build();
    await expectSignIn(app.folder, 'dist/serve.js');
  });

  it("serves a person's site with the README's command", async () => {
    const command = commandWith('node -e');
    const site = spawn('sh', ['-c', `exec ${command}`], { cwd: app.folder, env: userEnv });
    onTestFinished(() => void site.kill());
    const me = String((await once(site.stdout, 'data'))[0]).trim();
    expect(me).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/alice$/);
    expect(await (await fetch(me)).text()).toContain('indieauth-metadata');
  });

  it('passes its own tests, with no settings added', async () => {
    expect(await app.test('test')).toEqual(['should return "Hello World!"']);
    expect(await app.test('test:e2e')).toEqual(['/ (GET)']);
  });
});

describe("after the README's steps for PostgreSQL", () => {
  beforeAll(async () => {
    await npmInstall(app.folder, ...packagesFrom('@nestjs/typeorm'));
    app.usePostgres();
    await app.build();
  });

  it('signs in', async () => {
    await expectSignInOnPostgres(app.folder, 'dist/serve.js');
  });

  it('passes its own end-to-end test', async () => {
    expect(await app.testOnPostgres('test:e2e')).toEqual(['/ (GET)']);
  });

  it('needs no @nestjs/passport, for its types or to sign in', async () => {
    rmSync(join(app.folder, 'node_modules/@nestjs/passport'), { recursive: true, force: true });
    const options = ['--skipLibCheck', 'false', '--types', 'node', '--noEmit'];
    await npx(app.folder, 'tsc', '-p', 'tsconfig.build.json', ...options);
    await expectSignInOnPostgres(app.folder, 'dist/serve.js');
  });
});

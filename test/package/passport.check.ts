import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, it } from 'vitest';
import { copyApp, expectSignIn, npmInstall, npx, packed, useAlice } from './support.js';

describe.each([
  ['the tarball', packed.tarball],
  ['a git URL', `git+${pathToFileURL(packed.repository).href}`],
])('an Express and Passport app, installed from %s', (_name, source) => {
  let app: string;
  beforeAll(async () => {
    app = copyApp('passport');
    // An engine warning is an error here.
    await npmInstall(app, source, '--engine-strict');
  });

  it('has no Nest, no TypeORM and no types of Express or Passport', () => {
    const { packages } = JSON.parse(readFileSync(join(app, 'package-lock.json'), 'utf8'));
    const names = Object.keys(packages).map((path) => path.split('node_modules/').at(-1)!);
    expect(names).toContain('nestjs-indieauth');
    const unwanted = /^(?:@nestjs\/|typeorm$|pg$|@types\/(?:express|passport))/;
    expect(names.filter((name) => unwanted.test(name))).toEqual([]);
  });

  it('signs in', async () => {
    await expectSignIn(app, 'app.js');
  });

  it('compiles against the types', async () => {
    await npx(app, 'tsc');
  });

  it('has the check command', async () => {
    const { alice } = await useAlice();
    const args = ['check', alice.me, '--private-host', '127.0.0.1'];
    const { stdout } = await npx(app, 'nestjs-indieauth', ...args);
    expect(stdout).toContain(`You can sign in as ${alice.me}`);
  });
});

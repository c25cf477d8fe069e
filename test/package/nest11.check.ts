import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { checkout } from './commands.js';
import { expectSignInOnPostgres, install, npx, packed } from './support.js';

const app = await install('nest11', packed.tarball);

describe('a Nest 11 CommonJS app on TypeORM 0.3', () => {
  it.each([
    ['nodenext', 'nodenext'],
    ['node', 'commonjs'],
  ])('compiles with the %s resolution, and signs in', async (resolution, module) => {
    const options = ['--moduleResolution', resolution, '--module', module, '--outDir', resolution];
    await npx(app, 'tsc', ...options, '--resolvePackageJsonExports', `${resolution !== 'node'}`);
    await expectSignInOnPostgres(app, `${resolution}/src/main.js`);
  });

  it('signs in from Jest, with the documented configuration', async () => {
    const page = readFileSync(join(checkout, 'docs/testing.md'), 'utf8');
    const [, config] = /^```js\n(\/\/ jest\.config\.js\n[^]*?)^```/m.exec(page)!;
    writeFileSync(join(app, 'jest.config.js'), config!);
    const { stdout } = await npx(app, 'jest', '--json', '--cacheDirectory', 'jest-cache');
    expect(JSON.parse(stdout)).toMatchObject({ numPassedTests: 2, numFailedTests: 0 });
  });
});

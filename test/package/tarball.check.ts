import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { checkout } from './commands.js';
import { npx, packed } from './support.js';

it('holds the output of the published sources, and nothing stale', () => {
  const compiled = readdirSync(join(packed.repository, 'src'), {
    recursive: true,
    encoding: 'utf8',
  })
    .filter((name) => /\.c?ts$/.test(name) && !name.startsWith('demo'))
    .flatMap((name) => [
      `dist/${name.replace(/ts$/, 'js')}`,
      ...(name.startsWith('cli/') ? [] : [`dist/${name.replace(/c?ts$/, 'd.$&')}`]),
    ]);
  // npm always packs a README.
  const files = packed.files.filter((name) => name !== 'README.md');
  expect(files.toSorted()).toEqual(['LICENSE', 'package.json', ...compiled].toSorted());
});

it('passes publint', async () => {
  await npx(checkout, 'publint', 'run', packed.tarball, '--strict');
});

it('has types that every resolution finds', async () => {
  // The one rule that an ESM package cannot meet. Every supported Node can `require` it.
  await npx(checkout, 'attw', packed.tarball, '--ignore-rules', 'cjs-resolves-to-esm');
});

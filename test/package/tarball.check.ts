import { readdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, it } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { linksOf } from '../../scripts/markdown.js';
import { checkout } from './commands.js';
import { read } from './manual.js';
import { npx, packed } from './support.js';

const filesIn = (folder: string) =>
  readdirSync(join(packed.repository, folder), { recursive: true, encoding: 'utf8' }).filter(
    (name) => /\.\w+$/.test(name),
  );

it('holds the output of the published sources, the manual, and nothing stale', () => {
  const compiled = filesIn('src')
    .filter((name) => !name.startsWith('demo'))
    .flatMap((name) => [
      `dist/${name.replace(/ts$/, 'js')}`,
      ...(name.startsWith('cli/') ? [] : [`dist/${name.replace(/ts$/, 'd.ts')}`]),
    ]);
  const stubs = Object.values(manifest.exports)
    .flatMap((target) => (typeof target === 'string' ? [] : posix.normalize(target.require)))
    .flatMap((stub) => [stub, stub.replace(/cjs$/, 'd.cts')]);
  const manual = ['docs', 'examples'].flatMap((folder) =>
    filesIn(folder).map((name) => `${folder}/${name}`),
  );
  const single = [
    'LICENSE',
    'README.md',
    'package.json',
    'dist/bundle.cjs',
    'dist/bundle.LICENSES.txt',
  ];
  expect(packed.files.toSorted()).toEqual([...single, ...compiled, ...stubs, ...manual].toSorted());
});

it('holds all that its manual links to, but for the sources that contributors need', () => {
  const targets = packed.files
    .filter((name) => name.endsWith('.md'))
    .flatMap((page) =>
      linksOf(read(page))
        .filter(({ target }) => !/^(?:#|[a-z]+:)/.test(target))
        .map(({ target }) => ({ page, path: posix.join(page, '..', target.split('#')[0]!, '.') })),
    );
  expect(targets).toContainEqual({ page: 'README.md', path: 'LICENSE' });
  const missing = targets
    .filter(({ path }) => !packed.files.some((file) => `${file}/`.startsWith(`${path}/`)))
    .filter(({ page, path }) => page === 'README.md' || !/^(?:src|test|bench|api)\b/.test(path));
  expect(missing).toEqual([]);
});

it('passes publint', async () => {
  await npx(checkout, 'publint', 'run', packed.tarball, '--strict');
});

it('has types that every resolution finds', async () => {
  await npx(checkout, 'attw', packed.tarball);
});

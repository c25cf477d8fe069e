import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, posix, resolve } from 'node:path';
import { compileFunction } from 'node:vm';
import { describe, expect, it, onTestFinished } from 'vitest';
import manifest from '../package.json' with { type: 'json' };

// The CommonJS form of the package, which `npm test` builds first. test/package runs it under Jest.

const require = createRequire(resolve('package.json'));
const ENTRIES = Object.entries(manifest.exports).flatMap(([name, target]) =>
  typeof target === 'string' ? [] : [{ name, target }],
);

describe.each(ENTRIES)('the entry $name', ({ name, target }) => {
  it('gives Node and bundlers the ES module, before `require` is tried', () => {
    expect(Object.entries(target)).toEqual([
      ['module-sync', target.default],
      ['module', target.default],
      ['require', target.default.replace(/js$/, 'cjs')],
      ['default', target.default],
    ]);
  });

  it('has the same exports in both forms, and its classes keep their names', async () => {
    const namesIn = (module: object) =>
      Object.fromEntries(Object.entries(module).map(([key, value]) => [key, value.name]));
    const source = await import(posix.join(manifest.name, name));
    expect(namesIn(require(target.require))).toEqual(namesIn(source));
  });
});

it.each([
  ['./client', []],
  ['./passport', []],
  ['./testing', []],
  ['./typeorm', ['typeorm']],
  ['./nest-passport', ['@nestjs/common', '@nestjs/passport']],
  ['.', ['@nestjs/common', '@nestjs/core', 'passport']],
])('loads for %s only the peers that it needs', (name, peers) => {
  const loaded = new Set<string>();
  const entries: Record<string, () => unknown> = {};
  const run = compileFunction(readFileSync('dist/bundle.cjs', 'utf8'), ['exports', 'require']);
  run(entries, (id: string) => (loaded.add(id), require(id)));
  entries[name]!();
  expect([...loaded].filter((id) => id in manifest.peerDependencies).sort()).toEqual(peers);
});

it('comes with the licence of every package that is in it', () => {
  const notices = readFileSync('dist/bundle.LICENSES.txt', 'utf8');
  const folders = readFileSync('dist/bundle.cjs', 'utf8').match(
    /(?<=^\/\/ .*node_modules\/)(?:@[^/]+\/)?[^/]+/gm,
  );
  expect(folders).toContain('got');
  for (const name of new Set(folders)) expect(notices).toMatch(new RegExp(`^${name} \\d`, 'm'));
  expect(notices).toContain(readFileSync('node_modules/got/license', 'utf8').trim());
});

describe('the script', () => {
  /** Bundles a package whose one entry imports `a`. Both `a` and `b` are installed. */
  function bundle(declared: object, files: Record<string, string> = {}) {
    const folder = mkdtempSync(join(tmpdir(), 'indieauth-bundle-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const exports = { '.': { require: './dist/index.cjs', default: './dist/index.js' } };
    for (const [file, text] of Object.entries({
      'package.json': JSON.stringify({ name: 'ours', exports, ...declared }),
      'dist/index.js': "import 'a';",
      'node_modules/a/package.json': '{ "name": "a" }',
      'node_modules/a/index.js': 'console.log();',
      'node_modules/b/index.js': '',
      ...files,
    })) {
      mkdirSync(dirname(join(folder, file)), { recursive: true });
      writeFileSync(join(folder, file), text);
    }
    const options = { cwd: folder, encoding: 'utf8' } as const;
    return spawnSync(process.execPath, [resolve('scripts/bundle.js')], options);
  }
  const dependencies = { a: '1' };

  it.each([
    ['ours imports a, and does not depend on it', { devDependencies: dependencies }, {}],
    ['a imports b, and', { dependencies }, { 'node_modules/a/index.js': "require('b');" }],
    ['"import.meta" is not', { dependencies }, { 'dist/index.js': 'console.log(import.meta);' }],
    ['a is in the bundle, and has no licence', { dependencies }, {}],
  ])('fails with: %s', (reason, declared, files) => {
    const stderr = expect.stringContaining(reason);
    expect(bundle(declared, files)).toMatchObject({ status: 1, stderr });
  });
});

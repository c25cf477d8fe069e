// Adds a CommonJS form to the build in dist/, for loaders that cannot `require` an ES module. Jest
// is the usual one. Node and bundlers take `module-sync` or `module` in the exports map, which come
// first, so an app that both imports and requires the package has one copy of each class.
//
// got and other dependencies are ES modules too, so they go inside. All entries share one bundle,
// because they share classes, and each is loaded only when asked for, because peers are optional.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { basename, dirname, join, posix, relative } from 'node:path';
import { build } from 'esbuild';

/**
 * @typedef {object} Manifest
 * @property {string} name
 * @property {string} version
 * @property {string} [license]
 * @property {string | { name: string }} [author]
 * @property {Record<string, { default: string, require?: string }>} exports
 * @property {Record<string, string>} [dependencies]
 * @property {Record<string, string>} [peerDependencies]
 * @property {Record<string, object>} [peerDependenciesMeta]
 */

const BUNDLE = 'dist/bundle.cjs';
const NOTICES = 'dist/bundle.LICENSES.txt';

const entries = Object.entries(manifestIn('.').exports).flatMap(([name, target]) =>
  target.require ? [{ name, source: target.default, stub: target.require }] : [],
);

const { metafile } = await build({
  stdin: {
    contents: entries
      .map(({ name, source }) => `exports['${name}'] = () => require('${source}');`)
      .join('\n'),
    resolveDir: '.',
  },
  outfile: BUNDLE,
  bundle: true,
  platform: 'node',
  target: 'node20',
  // Nest and TypeORM know classes by their names.
  keepNames: true,
  // Jest refuses `import()`.
  supported: { 'dynamic-import': false },
  logOverride: { 'empty-import-meta': 'error' },
  banner: { js: `/*! The licences of the packages in this file are in ${basename(NOTICES)}. */` },
  metafile: true,
  plugins: [{ name: 'declared', setup: (on) => on.onResolve({ filter: /^[^.#/]/ }, placeOf) }],
}).catch(() => process.exit(1)); // esbuild has printed the reason.

const folders = new Set(Object.keys(metafile.inputs).map(packageFolderOf));
folders.delete('.');
writeFileSync(
  NOTICES,
  [...folders]
    .sort()
    .map(noticeOf)
    .join(`\n${'-'.repeat(80)}\n\n`),
);

for (const { name, source, stub } of entries) {
  const fromStub = (/** @type {string} */ file) => `./${posix.relative(dirname(stub), file)}`;
  writeFileSync(stub, `module.exports = require('${fromStub(BUNDLE)}')['${name}']();\n`);
  // One set of types serves both forms, so that TypeScript too sees one copy of each class.
  writeFileSync(
    stub.replace(/cjs$/, 'd.cts'),
    '// @ts-ignore With `module: node16`, TypeScript objects to reading an ES module here.\n' +
      `export * from '${fromStub(source)}';\n`,
  );
}

/**
 * A dependency goes inside, and a peer stays outside. Any other package would work in the bundle
 * and be missing for an app that takes the ES modules.
 * @param {import('esbuild').OnResolveArgs} request
 * @returns {import('esbuild').OnResolveResult | undefined}
 */
function placeOf({ path, importer }) {
  if (isBuiltin(path)) return undefined;
  const [wanted = ''] = /^(?:@[^/]+\/)?[^/]+/.exec(path) ?? [];
  const owner = manifestIn(packageFolderOf(relative('.', importer)));
  if (wanted === owner.name || owner.dependencies?.[wanted]) return undefined;
  if (owner.peerDependencies?.[wanted] ?? owner.peerDependenciesMeta?.[wanted]) {
    return { external: true };
  }
  return { errors: [{ text: `${owner.name} imports ${wanted}, and does not depend on it.` }] };
}

/** @param {string} folder */
function noticeOf(folder) {
  const { name, version, license, author } = manifestIn(folder);
  const files = readdirSync(folder).filter((file) => /^(?:licen[cs]e|notice)/i.test(file));
  const texts = files.map((file) => readFileSync(join(folder, file), 'utf8').trim());
  if (texts.length === 0) {
    if (!license) throw new Error(`${name} is in the bundle, and has no licence.`);
    const holder = typeof author === 'object' ? author.name : author;
    texts.push(
      `Copyright ${holder ?? 'its authors'}. It has no licence file, and its package.json names ` +
        `this licence: https://spdx.org/licenses/${license}.html`,
    );
  }
  return `${[`${name} ${version}`, ...texts].join('\n\n')}\n`;
}

/** @param {string} file Relative to this package. */
function packageFolderOf(file) {
  return /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file.replaceAll('\\', '/'))?.[0] ?? '.';
}

/** @param {string} folder @returns {Manifest} */
function manifestIn(folder) {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
}

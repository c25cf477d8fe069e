// Type-checks the manual's `ts` blocks and examples/ against the built package, and follows the
// manual's relative links. Each block is a module of its own. One whose first line is `// name.ts`
// can be imported by the others on its page as './name.js'. Arguments name the pages; default: all.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import ts from 'typescript';
import { anchorsOf, blocksOf, linksOf } from './markdown.js';

/** What `nest new` sets up, in strict mode. @type {ts.CompilerOptions} */
const OPTIONS = {
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts'],
  module: ts.ModuleKind.NodeNext,
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ['node'],
  strict: true,
  isolatedModules: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  skipLibCheck: true,
  noEmit: true,
};

/** Libraries are parsed once for all pages. @type {Map<string, ts.SourceFile | undefined>} */
const parsed = new Map();

const named = process.argv.slice(2);
const pages =
  named.length > 0 ? named : ['README.md', ...filesIn('docs', '.md'), ...filesIn('test', '.md')];
const examples = named.length > 0 ? [] : filesIn('examples', '.ts');
const faults = [
  ...pages.flatMap((page) => [...blockFaults(page), ...linkFaults(page)]),
  ...typeFaults(new Map(examples.map((file) => [resolve(file), read(file)]))),
];
for (const fault of faults) console.error(fault);
console.log(`${pages.length} pages and ${examples.length} examples have ${faults.length} faults.`);
process.exitCode = faults.length > 0 ? 1 : 0;

/** @param {string} page */
function blockFaults(page) {
  /** @type {Map<string, string>} */
  const modules = new Map();
  const repeats = [];
  for (const { language, code, line } of blocksOf(read(page))) {
    if (language !== 'ts' && language !== 'typescript') continue;
    const name = /^\s*\/\/ ([\w./-]+\.ts)\n/.exec(code)?.[1] ?? `line-${line}.ts`;
    const file = resolve(page, name);
    if (modules.has(file)) repeats.push(`${page}:${line}: another block is already named ${name}`);
    // The padding gives each line the number that it has on the page.
    else modules.set(file, '\n'.repeat(line) + code);
  }
  return [...repeats, ...typeFaults(modules, page)];
}

/**
 * One program for each page, so that a global declared on one cannot mend another.
 * @param {Map<string, string>} modules Source text by path. The files need not exist.
 * @param {string} [page]
 */
function typeFaults(modules, page) {
  if (modules.size === 0) return [];
  const host = ts.createCompilerHost(OPTIONS);
  const parse = host.getSourceFile.bind(host);
  host.directoryExists = undefined;
  host.fileExists = (file) => modules.has(resolve(file)) || ts.sys.fileExists(file);
  host.readFile = (file) => modules.get(resolve(file)) ?? ts.sys.readFile(file);
  host.getSourceFile = (file, ...rest) => {
    if (!parsed.has(file)) parsed.set(file, parse(file, ...rest));
    return parsed.get(file);
  };
  const program = ts.createProgram([...modules.keys()], OPTIONS, host);
  return ts.getPreEmitDiagnostics(program).map(({ file, start = 0, messageText }) => {
    const line = (file?.getLineAndCharacterOfPosition(start).line ?? 0) + 1;
    const where = page ?? relative('.', file?.fileName ?? 'examples');
    return `${where}:${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  });
}

/** @param {string} page */
function linkFaults(page) {
  return linksOf(read(page))
    .filter(({ target }) => !/^[a-z][a-z\d+.-]*:/i.test(target) && !leadsSomewhere(page, target))
    .map(({ target, line }) => `${page}:${line}: the link to ${target} leads nowhere`);
}

/**
 * @param {string} page
 * @param {string} target
 */
function leadsSomewhere(page, target) {
  const [path, anchor] = target.split('#').map(decodeURIComponent);
  const file = path ? join(dirname(page), path) : page;
  if (!existsSync(file)) return false;
  return !anchor || !file.endsWith('.md') || anchorsOf(read(file)).includes(anchor);
}

/**
 * @param {string} folder
 * @param {string} extension
 */
function filesIn(folder, extension) {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(extension))
    .map((name) => join(folder, name));
}

/** @param {string} file */
function read(file) {
  return readFileSync(file, 'utf8');
}

import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, posix, sep } from 'node:path';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import manifest from '../package.json' with { type: 'json' };

/** The other folders of src/ that each may import. */
const FOLDERS: Record<string, { code: string[]; types?: string[] }> = {
  errors: { code: [] },
  url: { code: [] },
  fairness: { code: ['errors'] },
  network: { code: ['errors', 'url', 'fairness'] },
  page: { code: ['errors', 'url'] },
  client: { code: ['errors', 'url', 'fairness', 'network', 'page'] },
  store: { code: ['errors'], types: ['client'] },
  typeorm: { code: ['errors', 'store'] },
  vault: { code: ['errors', 'client', 'store'] },
  web: { code: ['errors', 'url', 'fairness', 'client', 'store', 'vault'] },
  passport: { code: ['errors', 'client', 'store', 'web'] },
  nest: { code: ['errors', 'network', 'client', 'store', 'vault', 'web', 'passport'] },
  'nest-passport': { code: ['errors', 'web', 'passport'], types: ['store'] },
  // It shares no code with the client, so that one cannot hide the other's mistakes.
  testing: { code: [], types: ['store'] },
  cli: { code: ['errors', 'url', 'client'] },
  demo: { code: [] },
};

/**
 * The parts of a folder, from the bottom up. A file imports only from its own part and those below.
 * A part is a sub-folder or a file. Files that are not listed stand on top.
 */
const PARTS: Record<string, string[]> = {
  network: ['address', 'message.ts', 'transport'],
  client: ['values', 'discovery', 'tokens', 'sign-in'],
  web: ['http', 'settings', 'limits', 'sign-in', 'access', 'pages'],
};

/** Packages that only some folders may import. Peers are optional, so no other may need them. */
const KEPT_TO: [RegExp, string[]][] = [
  [/^(?:got|https-proxy-agent)$/, ['network']],
  [/^htmlparser2$/, ['page']],
  [/^@nestjs\/passport$/, ['nest-passport']],
  [/^@nestjs\//, ['nest', 'nest-passport', 'demo']],
  [/^passport$/, ['nest', 'demo']],
  [/^(?:typeorm|pg)$/, ['typeorm', 'demo']],
];

const INSTALLED = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
const ENTRY_POINTS = Object.keys(manifest.exports).map((path) => posix.join(manifest.name, path));

type Sources = Record<string, string>;

function importsOf(file: string, text: string) {
  const found: { specifier: string; typeOnly: boolean; target?: string }[] = [];
  const add = (node: ts.Node | undefined, typeOnly = false) => {
    if (!node) return;
    const specifier = ts.isStringLiteralLike(node) ? node.text : 'a computed name';
    const path = posix.join(posix.dirname(file), specifier).replace(/js$/, 'ts');
    found.push({ specifier, typeOnly, target: specifier.startsWith('.') ? path : undefined });
  };
  const visit = (node: ts.Node) => {
    // `import { type A }` still loads its module, so only `import type` counts as types.
    if (ts.isImportDeclaration(node)) add(node.moduleSpecifier, node.importClause?.isTypeOnly);
    else if (ts.isExportDeclaration(node)) add(node.moduleSpecifier, node.isTypeOnly);
    else if (ts.isImportTypeNode(node)) add((node.argument as ts.LiteralTypeNode).literal, true);
    else if (ts.isCallExpression(node) && /^(?:import|require)$/.test(node.expression.getText())) {
      add(node.arguments[0]);
    }
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true));
  return found;
}

function mayImportPackage(folder: string, specifier: string) {
  if (isBuiltin(specifier)) return true;
  const name = /^(?:@[^/]+\/)?[^/]+/.exec(specifier)![0];
  if (name === manifest.name) return folder === 'demo' && ENTRY_POINTS.includes(specifier);
  const keptTo = KEPT_TO.find(([pattern]) => pattern.test(name))?.[1];
  // The demo is not published, so it may use development dependencies.
  return (keptTo?.includes(folder) ?? true) && (folder === 'demo' || INSTALLED.includes(name));
}

function heightOf(file: string) {
  const [folder = '', part = ''] = file.split('/');
  const height = PARTS[folder]?.indexOf(part) ?? -1;
  return height < 0 ? Infinity : height;
}

function forbiddenImports(sources: Sources) {
  return Object.entries(sources).flatMap(([file, text]) => {
    const folder = file.split('/')[0]!;
    if (!FOLDERS[folder]) return [`${file} is in no known folder`];
    const { code, types = [] } = FOLDERS[folder];
    return importsOf(file, text)
      .filter(({ specifier, typeOnly, target }) => {
        if (!target) return !mayImportPackage(folder, specifier);
        if (target.startsWith(`${folder}/`)) return heightOf(target) > heightOf(file);
        return ![...code, ...(typeOnly ? types : [])].some(
          (other) => target === `${other}/index.ts`,
        );
      })
      .map(({ specifier }) => `${file} imports ${specifier}`);
  });
}

/** Between files. Types are left out: they are gone before anything is loaded. */
function cycles(sources: Sources) {
  const found: string[] = [];
  const done = new Set<string>();
  const visit = (file: string, trail: string[]) => {
    if (trail.includes(file)) found.push([...trail.slice(trail.indexOf(file)), file].join(' → '));
    if (trail.includes(file) || done.has(file)) return;
    for (const { target, typeOnly } of importsOf(file, sources[file] ?? '')) {
      if (target && !typeOnly) visit(target, [...trail, file]);
    }
    done.add(file);
  };
  for (const file of Object.keys(sources)) visit(file, []);
  return found;
}

describe('src/', () => {
  const root = join(import.meta.dirname, '../src');
  const sources = Object.fromEntries(
    readdirSync(root, { recursive: true, encoding: 'utf8' })
      .filter((name) => /\.[cm]?ts$/.test(name))
      .map((name) => [name.replaceAll(sep, '/'), readFileSync(join(root, name), 'utf8')]),
  );

  it('has the folders of the table', () => {
    const folders = new Set(Object.keys(sources).map((file) => file.split('/')[0]));
    expect(folders).toEqual(new Set(Object.keys(FOLDERS)));
  });

  it('imports only what the table allows, and only through an index', () => {
    expect(forbiddenImports(sources)).toEqual([]);
  });

  it('has no cycles', () => {
    expect(cycles(sources)).toEqual([]);
  });
});

describe('the check itself', () => {
  it.each([
    ['network/a.ts', "import type { A } from '../client/index.js';"],
    ['client/discovery/a.ts', "export * from '../../store/index.js';"],
    ['store/a.ts', "import { type A } from '../client/index.js';"],
    ['nest/a.ts', "await import('../typeorm/index.js');"],
    ['testing/a.ts', "import '../errors/index.js';"],
    ['page/a.ts', "import type { A } from '../network/index.js';"],
    ['fairness/a.ts', "import '../network/index.js';"],
    ['client/a.ts', "import 'htmlparser2';"],
    ['client/discovery/a.ts', "import '../sign-in/a.js';"],
    ['network/address/a.ts', "import '../transport/a.js';"],
    ['web/settings/a.ts', "import type { A } from '../pages/a.js';"],
    ['web/pages/a.ts', "import '../web-app.js';"],
    ['cli/a.ts', "import '../network/index.js';"],
    ['passport/a.ts', "type A = import('@nestjs/common').Type;"],
    ['client/a.cts', "require('typeorm');"],
    ['client/a.ts', "import got from 'got';"],
    ['nest/a.ts', "import type { Request } from 'express';"],
    ['cli/a.ts', "import 'nestjs-indieauth';"],
    ['demo/a.ts', "import '../nest/index.js';"],
    ['demo/a.ts', "import 'nestjs-indieauth/store';"],
    ['nest/a.ts', "import '@nestjs/passport';"],
    ['nest/a.ts', "import '../nest-passport/index.js';"],
    ['utils/a.ts', ''],
    ['web/a.ts', "import type { Type } from '@nestjs/common';"],
    ['web/http/a.ts', "import '../../passport/index.js';"],
    ['vault/a.ts', "import type { A } from '../web/index.js';"],
    ['nest/a.ts', "import '../web/http/cookies.js';"],
    ['cli/a.ts', "import type { A } from '../client/urls.js';"],
  ])('refuses %s with %s', (file, text) => {
    expect(forbiddenImports({ [file]: text })).toHaveLength(1);
  });

  it('finds a cycle', () => {
    const sources = {
      'a.ts': "import './b.js';",
      'b.ts': "export * from './c.js';",
      'c.ts': "import './b.js';",
    };
    expect(cycles(sources)).toEqual(['b.ts → c.ts → b.ts']);
  });
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { blocksOf } from '../../scripts/markdown.js';
import { checkout } from './commands.js';

export const PAGES = [
  'README.md',
  ...readdirSync(join(checkout, 'docs'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export function read(page: string) {
  return readFileSync(join(checkout, page), 'utf8');
}

/** The code of a page's blocks in one language. */
export function blocksIn(page: string, language: string) {
  return blocksOf(read(page))
    .filter((block) => block.language === language)
    .map(({ code }) => code);
}

/** The manual's first `sh` block or piece of inline code that has this text in it. */
export function commandWith(text: string) {
  const found = PAGES.flatMap((page) => [
    ...blocksIn(page, 'sh'),
    ...[...read(page).matchAll(/(?<!`)`(np[mx]\s[^`]+)`/g)].map(([, code]) =>
      code!.replace(/\s+/g, ' '),
    ),
  ]).find((code) => code.includes(text));
  if (!found) throw new Error(`The manual has no command with "${text}" in it`);
  return found;
}

/** The packages of the manual's first line that begins `npm install <first>`. */
export function packagesFrom(first: string) {
  const start = `npm install ${first}`;
  const code = commandWith(start);
  const [line] = code.slice(code.indexOf(start)).split(/\s#|\n/);
  return line!.trim().split(/\s+/).slice(2);
}

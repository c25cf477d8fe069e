import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { blocksOf } from '../../scripts/markdown.js';
import { checkout } from './commands.js';

function read(page: string) {
  return readFileSync(join(checkout, page), 'utf8');
}

/** The code of a page's blocks in one language. */
export function blocksIn(page: string, language: string) {
  return blocksOf(read(page))
    .filter((block) => block.language === language)
    .map(({ code }) => code);
}

/** The packages of a page's first `npm install <first> …`, in an `sh` block or in inline code. */
export function packagesIn(page: string, first: string) {
  const lines = blocksIn(page, 'sh').flatMap((code) => code.split('\n'));
  const inline = [...read(page).matchAll(/(?<!`)`(npm\s[^`]+)`/g)].map(([, code]) => code!);
  const words = [...lines, ...inline]
    .map((line) => line.replace(/\s#.*/, '').trim().split(/\s+/))
    .find((line) => line.slice(0, 3).join(' ') === `npm install ${first}`);
  if (!words) throw new Error(`${page} has no line that begins "npm install ${first}"`);
  return words.slice(2);
}

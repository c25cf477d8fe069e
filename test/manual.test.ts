import { readdirSync, readFileSync } from 'node:fs';
import { IndieAuthClient } from 'nestjs-indieauth/client';
import { expect, it } from 'vitest';
import type { IndieAuthErrorCode } from '../src/errors/index.js';
import { checkModuleOptions } from '../src/web/settings/check-options.js';
import { statusOf } from '../src/web/http/status.js';

const read = (path: string) => readFileSync(path, 'utf8');
const all = (text: string, pattern: RegExp) =>
  [...text.matchAll(pattern)].map((match) => match.slice(1));

it('lists every error code, with the status that it gets', () => {
  const codes = all(read('src/errors/error.ts'), /\| '(\w+)'/g).flat() as IndieAuthErrorCode[];
  expect(codes).toContain('no_server');
  expect(all(read('docs/errors.md'), /^\| `(\w+)` \| (\d+)/gm)).toEqual(
    codes.map((code) => [code, String(statusOf(code))]),
  );
});

it.each(readdirSync('examples'))('links to the example %s, or shows it whole', (name) => {
  const pages = readdirSync('docs').filter((page) => page.endsWith('.md'));
  const manual = pages.map((page) => read(`docs/${page}`)).join();
  const ways = [`](../examples/${name})`, read(`examples/${name}`)];
  expect(ways.some((way) => manual.includes(way))).toBe(true);
});

it('can be reached, page by page, from the README', () => {
  const linked = all(read('README.md'), /\]\(docs\/([\w-]+\.md)/g).flat();
  expect(linked).toEqual(
    expect.arrayContaining(readdirSync('docs').filter((name) => name.endsWith('.md'))),
  );
});

const urls = { clientId: 'https://app.example/', redirectUri: 'https://app.example/' };

it.each([
  ['the module', () => checkModuleOptions({ unknown: 1 } as never)],
  ['the client', () => new IndieAuthClient({ unknown: 1 } as never)],
  ['the network', () => new IndieAuthClient({ ...urls, network: { unknown: 1 } as never })],
])('lists every option of %s', async (_name, misconfigure) => {
  const { message } = await (async () => misconfigure())().catch((error) => error);
  const known = /Use (.+)\.$/.exec(message)![1]!.split(', ');
  expect(all(read('docs/options.md'), /^\| `(\w+)` \|/gm).flat()).toEqual(
    expect.arrayContaining(known),
  );
});

import fc from 'fast-check';
import { html, parse } from 'parse5';
import { describe, expect, it } from 'vitest';
import { readPage } from '../../src/page/page.js';
import { responseOf, sizes, tagsOf } from './support.js';

const LINK = '<link rel=x href=/#>';
const split = (pieces: string) => pieces.split('|');

const SCRIPTS = split(
  '<script>|</script>|<script|</script|<SCRIPT/>|</scripts>|<!--|-->|<!-->|-|>| ',
);
const COMMENTS = split(
  '<!--|-->|--!>|<!-->|<!--->|<!|<?|</|</ |-|!|>|<![CDATA[|]]>|<!doctype|<|\n',
);
const ATTRIBUTES = split(
  `<meta|</title|</p|<title>|<link rel=x href=| a|=|="|='|"|'|/|>|>| |\f|&amp|&#x41;|&not`,
);
const RAW = [
  ...tagsOf('title style noscript noframes iframe textarea xmp noembed template'),
  ...split('<plaintext>|<style/>|</STYLE\n>|</title/>|<!--|-->'),
];
const DOCUMENT = [
  ...tagsOf('html body frameset noscript template br p'),
  ...split('</head>|</head>|<meta>|<base>|<title>A</title>|x| |&#32;|&Tab;|&lt;|<!---->'),
];
const FOREIGN = [
  ...tagsOf('svg svg math template style title foreignObject mi div span'),
  ...split('<![CDATA[>|]]>|<svg/>|<g>|<mglyph>|<font size></font>|</p>|<br>'),
  ...split('<annotation-xml>|<annotation-xml encoding=text/html>'),
];
const OMITTED = tagsOf('svg desc style template p li ul dd h1 h2 button option span object');
/** What a browser repairs by moving or copying elements, and what browsers disagree about. */
const MISNESTED = [
  ...tagsOf('svg svg desc style select form a b p div'),
  ...split('<![CDATA[>|]]>|x|<font size>'),
];
// Apart, because parse5 lets the parts of a table close a template that is inside another.
const TANGLED = Object.entries({
  templates: [...MISNESTED, '<template>'],
  tables: [...MISNESTED, ...tagsOf('table tr td caption'), '<col>'],
});
const HIDDEN = [
  ...tagsOf('div p li span h1 svg textarea'),
  ...['div', 'p', 'li', 'span', 'h2', 'img'].map((name) => `<${name} hidden>`),
  ...split('<div style=display:none>|x|x|</head>'),
];
const TIDY = { SCRIPTS, COMMENTS, ATTRIBUTES, RAW, DOCUMENT, FOREIGN, OMITTED, HIDDEN };

/** Pages in which every link has a number of its own. */
function pagesOf(starts: string[], pieces: string[]) {
  const piece = fc.oneof(
    { arbitrary: fc.constantFrom(...pieces), weight: 8 },
    fc.constantFrom(LINK, LINK, `</template>${LINK}`),
  );
  return fc
    .tuple(fc.constantFrom(...starts), fc.array(piece, { maxLength: 14, size: 'max' }))
    .map(([start, rest]) => `${start}${rest.join('')}</template>${LINK}`)
    .map((page) => page.replace(/(?<=href=\/)#/g, (_, at) => at));
}

/** The links that parse5 puts in the head, and those that it has before any text that shows. */
function browserView(page: string) {
  const links = [];
  let firstText = Infinity;
  const visit = (parent, hidden) => {
    for (const node of parent.childNodes ?? []) {
      const { startOffset } = node.sourceCodeLocation ?? {};
      const value = (name) => node.attrs?.find((one) => one.name === name)?.value;
      if (node.nodeName === '#text' && !hidden && node.value.trim()) {
        // Text is merged with the text before it, so only its end is sure to be after a link.
        firstText = Math.min(firstText, node.sourceCodeLocation.endOffset);
      }
      const isLink = node.nodeName === 'link' && node.namespaceURI === html.NS.HTML;
      if (isLink && value('rel') === 'x' && value('href')?.trim()) {
        links.push({ href: value('href').trim(), startOffset, inHead: parent.nodeName === 'head' });
      }
      const unshown = /^(?:script|style|title|no(?:script|frames|embed)|iframe|desc|template)$/;
      const hides = value('hidden') !== undefined || value('style') === 'display:none';
      visit(node, hidden || hides || unshown.test(node.nodeName));
    }
  };
  visit(parse(page, { sourceCodeLocationInfo: true }), false);
  return {
    inHead: links.filter((link) => link.inHead).map((link) => link.href),
    beforeText: links.filter((link) => link.startOffset < firstText).map((link) => link.href),
  };
}

async function counted(page: string, cuts: number[]) {
  const { links } = await readPage(responseOf(page, cuts));
  return links.filter((link) => link.rel === 'x').map((link) => link.href);
}

const EVERYTHING = Object.values(TIDY).flat();
const KINDS = Object.entries({ ...TIDY, EVERYTHING });
// No allowance applies once the head has begun without its tag, or has been closed.
const STRICT = ['<meta>', '<meta><template>', '<meta><template><svg>', '<head></head>'];
const OPEN = ['<!doctype html><html><head>', '<head><template>', '<head><div>'];

describe('beside parse5, under any chunking', () => {
  it.each(KINDS)('the links are exactly those in the head: %s', async (_name, pieces) => {
    await fc.assert(
      fc.asyncProperty(pagesOf(STRICT, pieces), sizes, async (page, cuts) => {
        expect(await counted(page, cuts)).toEqual(browserView(page).inHead);
      }),
    );
  });

  it.each(KINDS)('an open head adds only links before visible text: %s', async (_name, pieces) => {
    // A frameset would take the place of the body, and of the links that are in it.
    const others = pieces.filter((piece) => piece !== '<frameset>');
    await fc.assert(
      fc.asyncProperty(pagesOf(OPEN, others), sizes, async (page, cuts) => {
        const ours = await counted(page, cuts);
        const { inHead, beforeText } = browserView(page);
        expect(ours.slice(0, inHead.length)).toEqual(inHead);
        expect(beforeText).toEqual(expect.arrayContaining(ours));
      }),
    );
  });

  it.each(TANGLED)('tangled markup adds no link: %s', async (_name, pieces) => {
    await fc.assert(
      fc.asyncProperty(pagesOf(STRICT, pieces), sizes, async (page, cuts) => {
        const ours = await counted(page, cuts);
        expect(browserView(page).inHead.slice(0, ours.length)).toEqual(ours);
      }),
    );
  });

  it.each(TANGLED)('and loses none, but for SVG, a select or a column: %s', async (_name, all) => {
    const pieces = all.filter((piece) => !/svg|select|col/.test(piece));
    await fc.assert(
      fc.asyncProperty(pagesOf(['<template>'], pieces), sizes, async (page, cuts) => {
        expect(await counted(page, cuts)).toEqual(browserView(page).inHead);
      }),
    );
  });
});

import fc from 'fast-check';
import { html, parse } from 'parse5';
import { describe, expect, it } from 'vitest';
import { MAX_VALUE_LENGTH } from '../../src/page/html/tag.js';
import { readText } from '../../src/page/page-decoder.js';
import { PageNotes } from '../../src/page/page-notes.js';
import { MAX_URL_LENGTH } from '../../src/url/index.js';
import { PAGE_URL, responseOf, sizes, tagsOf } from './support.js';

const LINK = '<link rel=x href=/#>';
const split = (pieces: string) => pieces.split('|');

const hidden = (name: string) => `<${name} hidden>`;

const SCRIPTS = split(
  '<script>|</script>|<script|</script|<SCRIPT/>|</scripts>|<!--|-->|<!-->|-|>| ',
);
const COMMENTS = split(
  '<!--|-->|--!>|<!-->|<!--->|<!|<?|</|</ |-|!|>|<![CDATA[|]]>|<!doctype|<|\n|<![CDATA[><!--]]>',
);
const ATTRIBUTES = split(
  `<meta|</title|</p|<title>|<link rel=x href=| a|=|="|='|"|'|/|>|>| |\f|&amp|&#x41;|&not|</title x=">`,
);
/** Around the lengths at which a tag is cut into pieces, and a value is cut short. */
const LONG = [
  ...split(`<meta |<svg|<p|</p|<template|</template|<lin\u212a rel=x href=/k>| a=|"|'|/|>|>| `),
  ...[60, 250, 255, 9300].flatMap((length) => ['a', ' ', '>'].map((one) => one.repeat(length))),
];
const RAW = [
  ...tagsOf('title style noscript noframes iframe textarea xmp noembed template'),
  ...split('<plaintext>|<style/>|</STYLE\n>|</title/>|<!--|-->|<\x0Ftitle>|\x1C/title>'),
  '<script><!--<script></script>',
];
const DOCUMENT = [
  ...tagsOf('html body frameset noscript template br p'),
  ...split('</head>|</head>|<meta>|<base>|<title>A</title>|x| |&#32;|&Tab;|&lt;|<!---->'),
];
const FOREIGN = [
  ...tagsOf('svg svg math template style title foreignObject mi div span'),
  ...split('<![CDATA[>|]]>|<svg/>|<g>|<mglyph>|<font size></font>|</p>|<br>'),
  ...split('<svg / >|<svg a=/>|<title/>|<desc a=b/>|<svg><p><style>|<source>|</source>|<image>'),
  ...tagsOf('a g clipPath form option td desc script'),
  ...split('<annotation-xml>|<annotation-xml encoding=text/html>'),
];
const OMITTED = tagsOf('svg desc style template p li ul dd h1 h2 button option span object');
/** What a browser repairs by moving or copying elements, and what browsers disagree about. */
const MISNESTED = [
  ...tagsOf('svg svg desc style select form a b p div'),
  ...split('<![CDATA[>|]]>|x|<font size>'),
];
// Apart, because parse5 lets the parts of a table close a template that is inside another.
const TANGLED = {
  templates: [...MISNESTED, '<template>'],
  tables: [...MISNESTED, ...tagsOf('table tr td caption'), '<col>'],
};
const HIDDEN = [
  ...tagsOf('div p li span h1 svg textarea'),
  ...['div', 'p', 'li', 'span', 'h2', 'img'].map(hidden),
  ...split('<div style=display:none>|x|x|</head>'),
];
const FOSTERED = [
  ...tagsOf('table tbody tr td caption colgroup select option form div a b'),
  ...'table tbody tr td caption select option form div a b'.split(' ').map(hidden),
  ...split('x|x|x|<col>|<input>'),
];
const SELECTS = [
  ...tagsOf('select select option button div template style title script textarea svg'),
  ...split('<input>|<hr>|<col>|<colgroup>|x'),
];
const KINDS = Object.entries({
  SCRIPTS,
  COMMENTS,
  ATTRIBUTES,
  LONG,
  RAW,
  DOCUMENT,
  FOREIGN,
  OMITTED,
  HIDDEN,
  FOSTERED,
  SELECTS,
  ...TANGLED,
});
const someOf = (pieces: string[], count: number) =>
  fc.array(fc.constantFrom(...pieces), { minLength: count, maxLength: count });
/** A few at a time, so that they meet often. */
const VOCABULARIES: [string, fc.Arbitrary<string[]>][] = [
  ...KINDS.map(([name, pieces]) => [name, fc.constant(pieces)]),
  [
    'a mixture',
    someOf(
      KINDS.flatMap(([, pieces]) => pieces),
      12,
    ),
  ],
  [
    'any elements',
    someOf([...Object.values(html.TAG_NAMES), 'command', 'isindex', 'datalist', 'output'], 3).map(
      (names) => [
        ...[...names, 'span'].flatMap((name) => [...tagsOf(name), hidden(name)]),
        ...split('x|x|x'),
      ],
    ),
  ],
];

/** Pages in which every link has a number of its own. */
function pagesOf(starts: string[], pieces: string[]) {
  const piece = fc.oneof(
    { arbitrary: fc.constantFrom(...pieces), weight: 8 },
    fc.constantFrom(LINK, LINK, `</template>${LINK}`),
  );
  return fc
    .tuple(fc.constantFrom(...starts), fc.array(piece, { maxLength: 14, size: 'max' }))
    .map(([start, rest]) => `${start}${rest.join('')}</template>${LINK}`)
    .map(numbered);
}

/** Each link and each `x` between tags says where it stands, since a browser may move it. */
function numbered(page: string) {
  let count = 0;
  return page.replace(/(?<=href=\/)#|(?<=>x*)x/g, (mark) =>
    mark === 'x' ? `[${count++}]` : `${count++}`,
  );
}

/** An address beyond the limits keeps its place, but is cut short and leads nowhere. */
const TOO_LONG = 'too long';
const withinLimits = (href = '') =>
  href.length > MAX_VALUE_LENGTH || href.trim().length > MAX_URL_LENGTH ? TOO_LONG : href.trim();

/** The links that parse5 puts in the head, and those that it has before any text that shows. */
function browserView(page: string) {
  const links = [];
  let firstText = Infinity;
  const visit = (parent, isHidden) => {
    for (const node of parent.childNodes ?? []) {
      const { startOffset, endOffset } = node.sourceCodeLocation ?? {};
      const value = (name) => node.attrs?.find((one) => one.name === name)?.value;
      if (node.nodeName === '#text' && !isHidden && node.value.trim()) {
        // Text is merged with the text before it, so without a number only its end is sure.
        const mark = /\[\d+]/.exec(node.value)?.[0];
        firstText = Math.min(firstText, mark ? page.indexOf(mark) : endOffset);
      }
      const isLink = node.nodeName === 'link' && node.namespaceURI === html.NS.HTML;
      const href = withinLimits(value('href'));
      if (isLink && value('rel') === 'x' && href) {
        links.push({ href, startOffset, inHead: parent.nodeName === 'head' });
      }
      const unshown = /^(?:script|style|title|no(?:script|frames|embed)|iframe|desc|template)$/;
      const hides = value('hidden') !== undefined || value('style') === 'display:none';
      visit(node, isHidden || hides || unshown.test(node.nodeName));
    }
  };
  visit(parse(page, { sourceCodeLocationInfo: true }), false);
  return {
    inHead: links.filter((link) => link.inHead).map((link) => link.href),
    beforeText: links.filter((link) => link.startOffset < firstText).map((link) => link.href),
  };
}

async function read(page: string, cuts: number[]) {
  const notes = new PageNotes(false);
  await readText(responseOf(page, cuts), 'utf-8', Infinity, notes);
  const { endedBy = {}, markup } = notes.parser;
  const links = notes.links.resolve(PAGE_URL).filter((link) => link.rel === 'x');
  const ours = links.map(({ href, url }) => (url ? href : withinLimits(href)));
  return { ours, gaveUp: 'doubt' in endedBy || !!markup.excess };
}

// No allowance applies once the head has begun without its tag, or has been closed.
const STRICT = ['<meta>', '<meta><template>', '<meta><template><svg>', '<head></head>'];
const OPEN = ['<!doctype html><html><head>', '<head><template>', '<head><div>', '<head><p hidden>'];

const without = (name: string, pieces: string[]) =>
  pieces.filter((piece) => !new RegExp(`^<${name}\\b`).test(piece));

const around = (names: string, inner: fc.Arbitrary<string>, attributes = ['']) =>
  fc
    .tuple(fc.constantFrom(...names.split(' ')), fc.constantFrom(...attributes), inner)
    .map(([name, attribute, content]) => `<${name}${attribute}>${content}</${name}>`);
const many = (...kinds: fc.Arbitrary<string>[]) =>
  fc.array(fc.oneof({ maxDepth: 3 }, ...kinds), { maxLength: 3 }).map((all) => all.join(''));
const oneOf = (pieces: string) => fc.constantFrom(...split(pieces));

/** Markup as people write it: well nested, though some end tags are left out. */
const tidy = fc.letrec<Record<string, string>>((tie) => ({
  head: many(
    oneOf(`${LINK}|<meta a=">">| |<!-- ${LINK} -->|<title>x</title>`),
    around('script style noscript', oneOf(`x|${LINK}|</head>|<template>`)),
    around('template', many(tie('flow'), tie('widget'), tie('head'))),
  ),
  flow: many(
    oneOf(`x|${LINK}|<img>|<br/>|<ul><li>x<li>x</ul>|<div><p>x<p>x</div>`),
    around('p h1', around('a b span', oneOf('x|<img>')), ['', ' hidden']),
    around('div section my-card', tie('flow'), ['', ' hidden', ' style=display:none']),
    around('svg', tie('icon')),
    tie('head'),
  ),
  icon: many(
    oneOf('<path/>|<title/>|<title>x</title>|<desc>x</desc>|<style><![CDATA[a>b]]></style>'),
    around('g clipPath svg', tie('icon')),
  ),
  widget: fc.oneof(
    oneOf('<select><option>x<optgroup><option>x</select>|<math><mi>x</mi></math>'),
    oneOf('<form><label>x<input></label><textarea><b></textarea><button>x</button></form>'),
    around('table', around('tr', around('td th', tie('flow')))),
    oneOf('<table><colgroup><col></colgroup><tr><td>x<td>x<tr><td>x</table>'),
  ),
}));

describe('beside parse5, under any chunking', () => {
  it.each(VOCABULARIES)(
    'no link is added, and none is lost without a cause: %s',
    async (_, some) => {
      const pages = some.chain((all) => pagesOf(STRICT, without('head', all)));
      await fc.assert(
        fc.asyncProperty(pages, sizes, async (page, cuts) => {
          const { ours, gaveUp } = await read(page, cuts);
          const { inHead } = browserView(page);
          expect(ours).toEqual(gaveUp ? inHead.slice(0, ours.length) : inHead);
        }),
      );
    },
  );

  it.each(VOCABULARIES)('an open head adds only links before visible text: %s', async (_, some) => {
    // A frameset would take the place of the body, and of the links that are in it.
    const pages = some.chain((all) => pagesOf(OPEN, without('frameset', all)));
    await fc.assert(
      fc.asyncProperty(pages, sizes, async (page, cuts) => {
        const { ours, gaveUp } = await read(page, cuts);
        const { inHead, beforeText } = browserView(page);
        expect(beforeText).toEqual(expect.arrayContaining(ours));
        if (!gaveUp) expect(ours.slice(0, inHead.length)).toEqual(inHead);
      }),
    );
  });

  it.each([2049, 9300])('an address of %i characters keeps its place', async (length) => {
    const page = `<meta><link rel=x href=${'a'.repeat(length)}><link rel=x href=/0>`;
    expect(browserView(page).inHead).toEqual([TOO_LONG, '/0']);
    expect((await read(page, [1])).ours).toEqual([TOO_LONG, '/0']);
  });

  it('tidy markup has exactly the links of the head', async () => {
    await fc.assert(
      fc.asyncProperty(tidy.head, tidy.flow, sizes, async (head, body, cuts) => {
        const page = numbered(`<meta>${head}${LINK}${body}`);
        expect((await read(page, cuts)).ours).toEqual(browserView(page).inHead);
      }),
    );
  });

  it('a tidy open head has exactly the links before visible text', async () => {
    await fc.assert(
      fc.asyncProperty(tidy.flow, sizes, async (head, cuts) => {
        const page = numbered(`<!doctype html><html><head>${head}${LINK}`);
        expect((await read(page, cuts)).ours).toEqual(browserView(page).beforeText);
      }),
    );
  });
});

import fc from 'fast-check';
import { mf2 } from 'microformats-parser';
import { expect, it } from 'vitest';
import { CardReader } from '../../src/page/h-card/card-reader.js';
import { representativeProfile } from '../../src/page/h-card/representative.js';
import { readText } from '../../src/page/page-decoder.js';
import { readProfile } from '../../src/page/profile.js';
import { PAGE_URL, responseOf, sizes, tagsOf, textOf } from './support.js';

async function read(page: string, cuts?: number[], xml = false) {
  const reader = new CardReader(xml);
  await readText(responseOf(page, cuts), 'utf-8', Infinity, reader);
  return reader;
}

const text = fc.constantFrom('Ada', ' Bob ', 'Zo&euml;', '\n', '李', 'a&amp;b', '<!-- c -->');
const classes = fc
  .subarray('h-card h-card h-entry p-name p-note u-url u-uid u-photo wide'.split(' '), {
    maxLength: 2,
  })
  .map((names) => `class="${[...new Set(names)].join(' ')}"`);
/** For a URL that is given as text, the oracle also reads the `src` of images. */
const textClasses = classes.map((names) => names.replace(/u-\w+/g, ''));
const path = fc.constantFrom('/', '/a.jpg', 'b?c&amp;d', 'https://b.example/');
const empty = fc.oneof(
  fc.tuple(classes, path).map(([names, src]) => `<img ${names} src="${src}">`),
  fc.tuple(classes, path).map(([names, src]) => `<i></i><data ${names} value="${src}"></data>`),
  fc.constant('<script>"<b class=p-name>"</script>'),
  fc.constant('<span class=p-name>Dr <b class=value>Ada</b></span>'),
);
/** Elements may be left open, as far as the end tag of what holds them closes them. */
const { markup } = fc.letrec<Record<string, string>>((tie) => ({
  markup: fc.array(tie('node'), { maxLength: 3 }).map((nodes) => nodes.join('')),
  node: fc.oneof(
    { maxDepth: 4 },
    text,
    empty,
    tie('link'),
    tie('block'),
    tie('element'),
    tie('element'),
  ),
  link: fc
    .tuple(classes, path, fc.oneof(text, empty))
    .map(([names, href, inner]) => `<a ${names} href="${href}">${inner}</a>`),
  block: fc
    .tuple(
      fc.constantFrom(
        '<p #>*</p>',
        '<h1 #>*</h2>',
        '<ul><li #>*<li>Bob</ul>',
        '<div><p #>*<p>Bob</div>',
      ),
      textClasses,
      fc.oneof(text, empty, tie('link')),
    )
    .map(([frame, names, inner]) => frame.replace('#', names).replace('*', inner)),
  element: fc
    .tuple(fc.constantFrom('div', 'section', 'ul'), textClasses, tie('markup'), fc.nat(4))
    .map(([name, names, inner, n]) => `<${name} ${names}>${inner}${n ? `</${name}>` : ''}`),
}));

const tidy = (value) => (value?.value ?? value)?.replace(/\s+/g, ' ').trim();
const URLS = ['/', '/a.jpg', 'b?c&d', 'https://b.example/'].map(
  (href) => new URL(href, PAGE_URL).href,
);
/** The oracle makes a URL of any text, in a spelling of its own. */
const known = (url) => (URLS.includes(url) ? url : '');

/** The oracle repeats a nested card for each property that it is, and does not keep their order. */
function oracleCards(items) {
  return items.flatMap((item) => {
    const nested = Object.values(item.properties)
      .flat()
      .filter((value) => value.properties);
    const inside = oracleCards([...nested, ...(item.children ?? [])]);
    return item.type.includes('h-card') ? [item.properties, ...inside] : inside;
  });
}

it('reads the properties of each card as microformats-parser does', async () => {
  const pages = markup
    .map((inner) => `<body><div class="h-card">${inner}</div>`)
    // The oracle takes the value of a nested item from its properties, and we from its element.
    .map((page) => page.replace(/"(h-\w+) (?:p-name|u-\w+)"/g, '"$1 p-note"'));
  await fc.assert(
    fc.asyncProperty(pages, sizes, async (page, cuts) => {
      const { cards, text: all } = await read(page, cuts);
      const ours = cards.map((card) => {
        const first = (property) => card.stated(property, all)[0];
        const url = (value) => (value === undefined ? '' : known(new URL(value, PAGE_URL).href));
        return JSON.stringify([
          first('p-name') ?? card.impliedName(all) ?? '',
          url(first('u-url') ?? card.impliedUrl('a')),
          url(first('u-uid')),
          url(first('u-photo') ?? card.impliedUrl('img')),
        ]);
      });
      const theirs = oracleCards(mf2(page, { baseUrl: PAGE_URL }).items).map((card) => {
        const urls = [card.url, card.uid, card.photo].map((values) => tidy(values?.[0]));
        return JSON.stringify([tidy(card.name?.[0]) ?? '', ...urls.map(known)]);
      });
      expect(new Set(ours)).toEqual(new Set(theirs));
    }),
  );
});

const soup = textOf(
  [
    ...tagsOf('div p a b svg table td template script body html'),
    ...['h-card', 'vcard', 'p-name fn', 'u-url url', 'u-photo', 'value', 'h-cite'].flatMap(
      (names) => [
        `<div class="${names}">`,
        `<a class="${names}" href="/">`,
        `<img class="${names}" src="//" alt="&#xD800;">`,
      ],
    ),
    ...'<base href=//b>|<a rel=me href=/>|Ada|https://|&eacu|te;|&#x|0|41|<|<!--|"'.split('|'),
  ],
  20,
);

it('gives one usable profile for any markup, under any chunking', async () => {
  await fc.assert(
    fc.asyncProperty(soup, sizes, fc.boolean(), async (rest, cuts, xml) => {
      const profileIn = async (pieces?: number[]) =>
        representativeProfile(
          await read(`<a class=h-card href=/>${rest}`, pieces, xml),
          PAGE_URL,
          PAGE_URL,
        );
      const profile = await profileIn();
      expect(await profileIn(cuts)).toEqual(profile);
      expect(readProfile(profile)).toEqual(profile);
      expect(profile.name ?? '').not.toMatch(/https:\/\//);
    }),
  );
});

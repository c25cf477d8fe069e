import { expect, it } from 'vitest';
import { parseLinkHeader } from '../../src/page/link-header.js';

const parse = (header: string) =>
  parseLinkHeader(header, (anchor) => anchor === '').map(
    ({ href, rels }) => `${href} ${rels.join()}`,
  );

it.each([
  ['</a>; rel="x"', ['/a x']],
  ['</a>;rel=x', ['/a x']],
  ['\t< /a > ; REL = "X  y x" ', ['/a x,y']],
  ['</a>; rel=x, </b>; rel=y', ['/a x', '/b y']],
  [', ,</a>; rel=x;,, </b>;; rel=y,', ['/a x', '/b y']],
  ['</a,b;c>; rel=x', ['/a,b;c x']],
  ['<>; rel=x', [' x']],
  ['</a>; rel="https://api.w.org/"', ['/a https://api.w.org/']],
  ['</a>; rel=x; rel=y', ['/a x']],
  ['</a>; rel="\\x"', ['/a x']],
  ['</a>; crossorigin; rel=x; nopush, </b>; rel=y', ['/a x', '/b y']],
  ["</a>; title*=UTF-8'de'n%c3%a4chstes; rel=x", ['/a x']],
  ['</a>; title="b, </c>; rel=y"; rel=x', ['/a x']],
  ['</a>; title="\\"; rel=y; b=\\""; rel=x', ['/a x']],
  ['</a>; title=b\\c; rel=x', ['/a x']],
  ['</a>; rev=x, </b>; rel=""', []],
  ['</a>; rel=x; anchor="#part", </b>; rel=y; anchor=""', ['/b y']],
])('the Link header %j holds %j', (header, links) => expect(parse(header)).toEqual(links));

it.each([
  'junk',
  '/a; rel=x',
  '</a; rel=x',
  '</a> rel=x',
  '</a>; rel="x" junk',
  '</a>; rel=x; =',
  'junk="b, </a>; rel=x, c"',
  'junk "',
  'junk\\',
])('the junk %j spoils no link beside it', (junk) => {
  expect(parse(`</b>; rel=y, ${junk}, </c>; rel=z`)).toEqual(['/b y', '/c z']);
});

// At this size, following each quote to the end of the header would outlast the test.
it.each([',\\"', '<a>;x=\\",', '<a>;x\\",'])('2 MB of %j is read in one pass', (unit) => {
  expect(parse(`${unit.repeat(2e6 / unit.length)}, </a>; rel=x`)).toEqual(['/a x']);
});

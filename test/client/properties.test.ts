import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { noServer } from '../../src/client/discovery/failures.js';
import { readMetadata } from '../../src/client/discovery/metadata.js';
import { readIssuedToken } from '../../src/client/tokens/tokens.js';
import { describeRefusal, parseFields, readAnswer } from '../../src/client/values/answer.js';
import { canonicalMe, cleanEntry } from '../../src/client/values/urls.js';
import { AddressPolicy } from '../../src/network/index.js';
import { parseLinkHeader } from '../../src/page/link-header.js';
import { readPage } from '../../src/page/page.js';
import { readProfile } from '../../src/page/profile.js';
import { parseUrl } from '../../src/url/index.js';
import { anyText, responseOf, sizes, tagsOf, textOf, unlessRefused } from '../fuzz/support.js';

const policy = new AddressPolicy();

describe('URLs', () => {
  const urls = fc
    .tuple(
      fc.constantFrom('', 'https://', 'https://', 'HTTP://', ' //'),
      fc.constantFrom('a.example', 'Bücher.example', 'a.example.', 'u@a.example', '1.2', ''),
      textOf(
        [...'///..?#@:\\ %^|\'"é'.split(''), '%2e', '%2F', '..', 'a', ':443', '\u200b', '\ud800'],
        6,
      ),
    )
    .map((parts) => parts.join(''));

  it('a cleaned-up entry is a fixed point, and a valid identity', () => {
    fc.assert(
      fc.property(urls, (typed) => {
        const href = unlessRefused(() => cleanEntry(typed, policy).url.href);
        fc.pre(href !== undefined);
        expect(cleanEntry(href, policy).url.href).toBe(href);
        // The URL standard leaves a backslash in a query as it is, and an identity may have none.
        if (!href.includes('\\')) expect(canonicalMe(href, policy)).toBe(href);
      }),
    );
  });

  it('a path has its dot segments resolved, wherever they stand', () => {
    const paths = fc.array(fc.constantFrom('.', '..', '.a', '..a', 'a.', 'a', ''), {
      minLength: 1,
    });
    fc.assert(
      fc.property(paths, (segments) => {
        const kept: string[] = [];
        for (const segment of segments) {
          if (segment === '..') kept.pop();
          else if (segment !== '.') kept.push(segment);
        }
        if (/^\.\.?$/.test(segments.at(-1)!)) kept.push('');
        const path = segments.join('/');
        const expected = `https://a.example/${kept.join('/')}`;
        expect(parseUrl(`https://a.example/${path}`)?.href).toBe(expected);
        expect(parseUrl(`./${path}`, 'https://a.example/')?.href).toBe(expected);
      }),
    );
  });

  it('a canonical me is a fixed point, with every path segment kept', () => {
    const slashes = (url: string) => Math.max(3, url.split('?')[0]!.split('/').length - 1);
    fc.assert(
      fc.property(urls, (claimed) => {
        const me = canonicalMe(claimed, policy);
        fc.pre(me !== undefined);
        expect(canonicalMe(me, policy)).toBe(me);
        expect(slashes(me)).toBe(slashes(claimed));
      }),
    );
  });
});

describe('Link headers', () => {
  const junk = textOf([...'<>;,="\\ '.split(''), 'rel', 'anchor', '</a>', '; rel=x']);

  it('give back the links that were written, whatever their titles hold', () => {
    const one = fc.record({
      href: fc.webPath(),
      rel: fc.stringMatching(/^[a-z_-]+$/),
      title: junk,
    });
    fc.assert(
      fc.property(fc.array(one, { maxLength: 4 }), (links) => {
        const written = links.map(
          ({ href, rel, title }) =>
            `<${href}>; title="${title.replace(/["\\]/g, '\\$&')}"; rel=${rel}`,
        );
        expect(parseLinkHeader(written.join(', '), () => true)).toEqual(
          links.map(({ href, rel }) => ({ href, rels: [rel] })),
        );
      }),
    );
  });

  it('keep a link whatever comes after it', () => {
    fc.assert(
      fc.property(junk, (rest) => {
        expect(parseLinkHeader(`</b>; rel=y, ${rest}`, () => true)[0]).toEqual({
          href: '/b',
          rels: ['y'],
        });
      }),
    );
  });
});

describe('pages', () => {
  const markup = textOf([
    ...tagsOf('html head body title script style template noscript svg div textarea'),
    ...Array<string>(6).fill('<link rel="me authorization_endpoint" href="é?a&amp;b&copy=1&#x41">'),
    '<LINK REL=a HREF=&eacute/>',
    '<base href=/b/>',
    '<meta charset=latin1>',
    '<!doctype html>',
    '<!--',
    '-->',
    '<![CDATA[',
    ']]>',
    '<?x?>',
    '<',
    '</',
    '>',
    '"',
    '&',
    '&nbsp;',
    '&not',
    ' ',
    '\ufeff',
  ]);
  const types = fc.constantFrom('text/html', 'text/html; charset=utf-8', 'application/xhtml+xml');

  it('give the same links and notes under any chunking', async () => {
    const starts = fc.constantFrom('', '<head>', `<head>${' '.repeat(1000)}`);
    await fc.assert(
      fc.asyncProperty(
        starts,
        markup,
        sizes,
        types,
        fc.boolean(),
        async (start, rest, cuts, type, wide) => {
          const body = wide
            ? Buffer.from(`\ufeff${start}${rest}`, 'utf16le')
            : Buffer.from(start + rest);
          const whole = await readPage(responseOf(body, [body.length], type));
          expect(await readPage(responseOf(body, cuts, type))).toEqual(whole);
        },
      ),
    );
  });

  it.each([
    ['before the doctype', 'Warning<!doctype html><script></script>'],
    ['before <html>', '<!doctype html>Warning<html><script></script>'],
    ['in tangled markup', '<head><script></script><p hidden><b></p><p hidden>Words'],
  ])('with text %s are no bare bot check, wherever a piece ends', async (_, body) => {
    for (const size of [1, body.length]) {
      expect((await readPage(responseOf(body, [size]))).looksLikeBotCheck).toBe(false);
    }
  });

  it('keep a U+FEFF that is not at their start, wherever a piece ends', async () => {
    const body = `<head><\ufefflink rel=x href=y>`;
    for (const type of ['text/html', 'application/xhtml+xml']) {
      expect((await readPage(responseOf(body, [7], type))).links).toEqual([]);
    }
  });

  it('are decoded alike under any chunking, whatever their bytes and encoding', async () => {
    const encodings =
      'euc-jp shift_jis iso-2022-jp euc-kr big5 gbk gb18030 utf-16be utf-8 latin1 x-user-defined';
    const telling = [0x1b, 0x24, 0x28, 0x30, 0x42, 0x81, 0x8e, 0x8f, 0xa1, 0xd8, 0xdc, 0xfe];
    const bytes = fc.array(fc.oneof(fc.constantFrom(...telling), fc.nat(255)), { maxLength: 8 });
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...encodings.split(' ')), bytes, async (charset, odd) => {
        const parts = ['<link rel=a href="x', odd, '"><link rel=b href=y>'];
        const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
        const type = `text/html; charset=${charset}`;
        const whole = await readPage(responseOf(body, [body.length], type));
        expect((await readPage(responseOf(body, [1], type))).links).toEqual(whole.links);
      }),
    );
  });

  it('are described in one line, whatever their headers and markup', async () => {
    const header = textOf([...'<>;,="\\ '.split(''), 'rel=', 'anchor=', 'authorization_endpoint']);
    await fc.assert(
      fc.asyncProperty(header, markup, types, async (link, body, type) => {
        const response = { ...responseOf(body, [7], type), rawHeaders: ['Link', link] };
        const { hint } = noServer(response, await readPage(response));
        expect(hint).toMatch(/^[^\p{Cc}\p{Cs}\p{Bidi_Control}]{1,600}$/u);
      }),
    );
  });

  it('give no link from after <body>, whatever is written there', async () => {
    await fc.assert(
      fc.asyncProperty(markup, sizes, types, async (planted, cuts, type) => {
        const body = Buffer.from(`<html><head></head><body>${planted}`);
        expect((await readPage(responseOf(body, cuts, type))).links).toEqual([]);
      }),
    );
  });
});

describe('answers', () => {
  const names =
    'issuer authorization_endpoint access_token token_type expires_in scope error error_description name url photo email';
  const values = fc.oneof(
    fc.jsonValue({ maxDepth: 1 }),
    anyText,
    fc.constantFrom('https://a.example/', 'Bearer'),
  );
  const objects = fc.dictionary(fc.constantFrom(...names.split(' ')), values);

  it('are read or refused with a code, and described in one line', async () => {
    const bodies = fc.oneof(
      objects.map((value) => JSON.stringify(value)),
      textOf([...'={}&%"\n'.split(''), 'error']),
      fc.uint8Array(),
    );
    await fc.assert(
      fc.asyncProperty(bodies, fc.constantFrom(200, 400), async (body, status) => {
        const answer = await readAnswer(responseOf(Buffer.from(body), [7], '', status));
        unlessRefused(() => readMetadata(answer));
        unlessRefused(() => readIssuedToken(answer, []));
        expect(describeRefusal(answer, ['\ud800'])).toMatch(/^[^\p{Cc}]{1,600}$/u);
      }),
    );
  });

  it('hold the same fields as a form and as JSON', () => {
    const fields = fc.dictionary(fc.stringMatching(/^\w+$/), anyText, { minKeys: 1 });
    fc.assert(
      fc.property(fields, (value) => {
        expect(parseFields(new URLSearchParams(value).toString())).toEqual(value);
        expect(parseFields(JSON.stringify(value))).toEqual(value);
      }),
    );
  });

  it('give a profile that is a fixed point', () => {
    fc.assert(
      fc.property(objects, (value) => {
        const profile = readProfile(value);
        expect(readProfile(profile)).toEqual(profile);
      }),
    );
  });
});

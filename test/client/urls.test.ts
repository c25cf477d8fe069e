import { describe, expect, it } from 'vitest';
import { canonicalMe, cleanEntry } from '../../src/client/values/urls.js';
import { AddressPolicy } from '../../src/network/index.js';
import { everythingIn, failure } from './support.js';

const policy = new AddressPolicy(['localhost', '127.0.0.1', '::1']);

describe('what people type', () => {
  it.each([
    ['alice.example', 'https://alice.example/', true],
    ['https://alice.example', 'https://alice.example/', false],
    ['http://alice.example', 'http://alice.example/', false],
    [' \t\u00a0alice.example\r\n', 'https://alice.example/', true],
    ['\ufeff\u200b\u202ahttps://alice.example/a\u202c\u200e', 'https://alice.example/a', false],
    ['HTTPS://Alice.EXAMPLE/Path', 'https://alice.example/Path', false],
    ['alice.example/me/?id=1#top', 'https://alice.example/me/?id=1', true],
    ['alice.example/a/../b', 'https://alice.example/b', true],
    ['alice.example/a/.b/../../c/.', 'https://alice.example/c/', true],
    ['alice.example/wiki/User:Alice', 'https://alice.example/wiki/User:Alice', true],
    ['alice.example/@alice', 'https://alice.example/@alice', true],
    ['Bücher.example', 'https://xn--bcher-kva.example/', true],
    ['ａｌｉｃｅ。example', 'https://alice.example/', true],
    ['alice.example.', 'https://alice.example/', true],
    ['alice@host.example', 'https://host.example/', true],
    ['//alice.example', 'https://alice.example/', true],
    ['https://alice.example:443/', 'https://alice.example/', false],
    ['localhost:3000', 'https://localhost:3000/', true],
    ['http://127.0.0.1:3000/me', 'http://127.0.0.1:3000/me', false],
    ['[::1]:3000', 'https://[::1]:3000/', true],
  ])('%j is cleaned up to %s', (typed, href, schemeGuessed) => {
    const entry = cleanEntry(typed, policy);
    expect([entry.url.href, entry.schemeGuessed]).toEqual([href, schemeGuessed]);
  });

  it.each([
    [undefined, 'missing'],
    [['alice.example'], 'one piece of text'],
    [' \u200b ', 'empty'],
    ['ftp://alice.example/', 'does not start with'],
    ['mailto:alice@alice.example', 'does not start with'],
    ['javascript:alert(1)', 'does not start with'],
    ['/alice', 'no domain name'],
    ['alice example', 'not a web address'],
    ['alice.\nexample', 'control character'],
    ['alice..example', 'no valid domain name'],
    ['alice.example..', 'no valid domain name'],
    ['alice,example', 'no valid domain name'],
    ['alice.example:8443', 'port'],
    ['https://127.0.0.2/', 'IP address'],
    ['2130706434', 'IP address'],
    ['[::2]', 'IP address'],
  ])('%j is refused, because of: %s', async (typed, reason) => {
    const { code, hint } = await failure(() => cleanEntry(typed, policy));
    expect([code, hint]).toEqual(['invalid_url', expect.stringContaining(reason)]);
  });

  it('may have 2,048 characters, before and after it is cleaned up', async () => {
    const longest = 'https://alice.example/'.padEnd(2048, 'a');
    expect(cleanEntry(longest, policy).url.href).toBe(longest);
    for (const typed of [`${longest}#`, `alice.example/${'é'.repeat(400)}`]) {
      expect((await failure(() => cleanEntry(typed, policy))).hint).toContain('too long');
    }
  });

  it.each([
    'https://alice:hunter2@alice.example/',
    'alice:hunter2@alice.example',
    'https://a:hunter2@a.example:1',
  ])('with a password is refused, and not repeated: %s', async (typed) => {
    const error = await failure(() => cleanEntry(typed, policy));
    expect(error.code).toBe('invalid_url');
    expect(everythingIn(error)).not.toContain('hunter2');
  });
});

describe('a returned me', () => {
  it.each([
    ['https://alice.example', 'https://alice.example/'],
    ['https://alice.example?id=1', 'https://alice.example/?id=1'],
    ['HTTPS://ALICE.example:443/Me', 'https://alice.example/Me'],
    ['https://bücher.example/é', 'https://xn--bcher-kva.example/%C3%A9'],
  ])('%s is normalised to %s', (me, identity) => expect(canonicalMe(me, policy)).toBe(identity));

  it.each([
    'http://alice.example/',
    'https://www.alice.example/',
    'https://alice.example/me',
    'https://alice.example/me/',
    'https://alice.example//me',
    'https://alice.example/%7Eme',
    'https://alice.example/.well/..known',
    'https://alice.example/?path=/../',
    'http://localhost:3000/',
  ])('%s is kept as it is', (me) => expect(canonicalMe(me, policy)).toBe(me));

  it.each([
    [undefined],
    [['https://alice.example/']],
    ['alice.example'],
    ['ftp://alice.example/'],
    ['https:alice.example'],
    ['https:///alice.example'],
    [' https://alice.example/'],
    ['https://alice.example/a\tb'],
    ['https://alice.example/\ud800'],
    ['https://alice.example/caf\ufffd'],
    ['https://alice.example/#'],
    ['https://alice.example/a/../b'],
    ['https://alice.example/a/.'],
    ['https://alice.example/a/%2E%2e/b'],
    ['https://alice.example/a\\..\\b'],
    ['https://%61lice.example/'],
    ['https://@alice.example/'],
    ['https://alice@alice.example/'],
    ['https://alice.example:8443/'],
    ['https://127.0.0.2/'],
    ['https://0x7f.2/'],
    ['https://[::2]/'],
  ])('%j is refused', (me) => expect(canonicalMe(me, policy)).toBeUndefined());
});

it.each([
  ['http://127.0.0.1:3001/alice', true],
  ['localhost:3001', true],
  ['alice..example', false],
])('the log of a refused %s names the option for development: %s', async (typed, names) => {
  const error = await failure((async () => cleanEntry(typed, new AddressPolicy()))());
  expect(error.code).toBe('invalid_url');
  expect(error.message.includes('`network.privateHosts`')).toBe(names);
  expect(error.hint).not.toContain('privateHosts');
});

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { IndieAuthError } from 'nestjs-indieauth/client';
import { issuerSpeaksFor } from '../../src/client/discovery/issuer.js';
import { authorizationUrlFor, newAttempt } from '../../src/client/sign-in/authorization-request.js';
import { checkCallback } from '../../src/client/sign-in/callback.js';
import { parseFields } from '../../src/client/values/answer.js';
import { jsonFault } from '../../src/client/values/json-syntax.js';
import { readScope } from '../../src/client/values/scope.js';
import { AddressPolicy } from '../../src/network/index.js';
import { parseUrl } from '../../src/url/index.js';
import { json, link, page, redirect, reply } from '../support/sites.js';
import { ACCESS, callbackFor, CLIENT_ID, codeOf, REDIRECT_URI, useWeb } from './support.js';

fc.configureGlobal({ seed: 20240711, numRuns: 500 });

const web = await useWeb();
const { sites, alice, bob, issuer, metadata, metadataUrl, metadataLink } = web;
const policy = new AddressPolicy();
const bytesOf = (value: unknown) => Buffer.byteLength(JSON.stringify(value));
const joined = (pieces: string[], maxLength = 10) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((parts) => parts.join(''));

function coded(error: unknown) {
  expect(error).toBeInstanceOf(IndieAuthError);
  return (error as IndieAuthError).code;
}

describe('an attempt', () => {
  const long = (url: string) => `${url}?${'x'.repeat(1950)}`;
  const crowd = Array.from({ length: 40 }, (_, n) => link('me', `/${n}/${'x'.repeat(300)}`));

  async function signInSmall(entry: string, options = {}) {
    const client = web.newClient(options);
    const { attempt } = await client.begin(entry);
    expect(bytesOf(attempt)).toBeLessThanOrEqual(8000);
    return client.complete(attempt, callbackFor(attempt));
  }

  it('is about 1 KB for an ordinary site', async () => {
    web.serveAlice();
    expect(bytesOf((await web.newClient().begin(alice)).attempt)).toBeLessThan(1100);
  });

  it.each([
    ['a server', metadataLink],
    ['no server', ''],
  ])('stays small for a site with %s and many links, and loses none', async (_name, head) => {
    web.serveAlice({}, head + crowd.join(''));
    const { rels } = await signInSmall(alice, { fallback: { url: issuer } });
    expect(rels.me).toHaveLength(40);
  });

  it('stays small after long redirects, and any of them can be the identity', async () => {
    const hops = Array.from({ length: 9 }, (_, n) => long(`${bob}${n}`));
    web.serveAlice({ me: hops[4] });
    hops.forEach((url, n) => sites.serve(url, redirect(hops[n + 1] ?? alice)));
    expect((await signInSmall(hops[0]!)).me).toBe(hops[4]);
  });

  it.each([
    ['profile', alice],
    ['create', long(alice)],
  ])('stays small with long endpoints for the scope %s, and loses none', async (scope, me) => {
    const fields = Object.entries(metadata).map(([name, url]) => [name, long(url)]);
    web.serveAlice({ me });
    sites.serve(metadataUrl, json({ ...Object.fromEntries(fields), issuer }));
    sites.serve(metadata.authorization_endpoint, reply(405));
    const { tokens } = await signInSmall(me, { scope: [scope] });
    const revocation = scope === 'create' ? long(metadata.revocation_endpoint) : undefined;
    expect(tokens?.revocationEndpoint).toBe(revocation);
  });

  it('that was made small still confirms its me', async () => {
    web.serveAlice({ me: bob }, metadataLink + crowd.join(''));
    sites.serve(bob, page(link('authorization_endpoint', '/own')));
    expect(await codeOf(signInSmall(alice))).toBe('identity_unconfirmed');
  });

  it('is at most 8,000 bytes, or is refused, whatever was discovered', () => {
    const url = fc
      .tuple(fc.constantFrom('x', '\\'), fc.nat(2000))
      .map(([filler, length]) => `https://a.example/?${filler.repeat(length)}`);
    const discovery = fc.record({
      url,
      issuer: url,
      authorizationEndpoint: url,
      tokenEndpoint: url,
      userinfoEndpoint: url,
      redirects: fc.array(fc.record({ url, status: fc.constantFrom(301, 302) })),
      rels: fc.dictionary(fc.string({ unit: 'grapheme' }), fc.array(url, { maxLength: 2 })),
    });
    const outcomes = new Set();
    fc.assert(
      fc.property(discovery, fc.subarray(['create']), (found, scope) => {
        const request = { clientId: CLIENT_ID, redirectUri: REDIRECT_URI, scope };
        try {
          outcomes.add(bytesOf(newAttempt(found, request, policy)) <= 8000);
        } catch (error) {
          outcomes.add(coded(error));
        }
      }),
    );
    expect(outcomes).toEqual(new Set([true, 'too_large']));
  });
});

describe('work is bounded before it starts', () => {
  const letters = Array.from({ length: 200 }, (_, n) => String.fromCharCode(0x4e00 + n)).join('');

  it.each(['https://', 'HTTP:', '//', '\\\\', ' \x01ht\ttps:/\n/', 'wss://u@', 'file://'])(
    'a host of 200 foreign letters after %j is not converted',
    (start) => {
      expect(new URL(start + letters, alice).hostname).toMatch(/^xn--/);
      expect(parseUrl(start + letters, alice)).toBeUndefined();
      expect(parseUrl(start + encodeURIComponent(letters), alice)).toBeUndefined();
    },
  );

  it.each([`https://${letters.slice(0, 20)}.example/`, letters, `/${letters}`, `//a/${letters}`])(
    'an ordinary URL in foreign letters is read',
    (text) => expect(parseUrl(text, alice)?.href).toBe(new URL(text, alice).href),
  );

  it.each([`é${'a'.repeat(600)}`, new URL(`https://${'é'.repeat(600)}`).hostname])(
    'a long host is not converted, however few of its letters are foreign: %#',
    (host) => {
      expect(new URL(`https://${host}`).hostname).toMatch(/^xn--/);
      expect(parseUrl(`https://${host}`)).toBeUndefined();
    },
  );

  it.each([
    ['ordinary foreign hosts are all kept', `${letters.slice(0, 10)}.example`, 20],
    ['costly hosts use up the allowance', `é${'a'.repeat(400)}`, 6],
  ])('links to %s', async (_name, host, kept) => {
    const links = Array.from({ length: 20 }, (_, n) => link('me', `//${host}/${n}`));
    web.serveAlice({}, metadataLink + links.join(''));
    expect((await web.newClient().discover(alice)).rels.me).toHaveLength(kept);
  });

  it.each([
    [30_000, 'no closing ]'],
    [40_000, 'is not a JSON object'],
  ])('broken metadata of %i characters is said to have: %s', async (length, words) => {
    web.serveAlice();
    sites.serve(metadataUrl, reply(200, '{"a":'.padEnd(length, '[')));
    await expect(web.newClient().discover(alice)).rejects.toThrow(words);
  });

  it('a scope is read from its first 1,000 words, and the rest is not taken as granted', () => {
    expect(readScope(`create${' '.repeat(1000)}delete`)).toEqual(['create']);
    expect(readScope(`${' '.repeat(1000)}delete`)).toEqual([]);
  });
});

describe('whatever a stranger sends', () => {
  it('JSON has a fault exactly when JSON.parse refuses it', () => {
    const pieces = [
      '{}[],:"\\ \n\t\'-.e01'.split(''),
      '"a"',
      '"a":',
      'true',
      'null',
      '\\u00e9',
      '\\n',
    ].flat();
    const damaged = fc
      .tuple(fc.json(), fc.nat(60), fc.nat(2), joined(pieces, 2))
      .map(([text, at, cut, added]) => text.slice(0, at) + added + text.slice(at + cut));
    fc.assert(
      fc.property(fc.oneof(fc.json(), damaged, joined(pieces)), (text) => {
        const parse = expect(() => JSON.parse(text));
        const fault = jsonFault(text);
        if (fault === undefined) {
          parse.not.toThrow();
        } else {
          parse.toThrow();
          expect(fault).toMatch(/^[a-z \]}]+ at line \d+, column \d+$/);
        }
      }),
      { numRuns: 5000 },
    );
  });

  it.each([
    ['brackets', `{"a":${'['.repeat(250_000)}`, 'no closing ]'],
    ['escapes', `{"${'\\n'.repeat(125_000)}`, 'no closing quote'],
    ['letters', `{"${'a'.repeat(250_000)}`, 'no closing quote'],
    ['lines', `{${'\n'.repeat(250_000)}`, 'line 250001'],
  ])('250 KB of %s overflow no stack', (_name, text, fault) => {
    expect([parseFields(text), jsonFault(text)]).toEqual([
      undefined,
      expect.stringContaining(fault),
    ]);
  });

  it('a deep or odd value in any field gives a sign-in or a coded error', async () => {
    const values = [`${'['.repeat(50_000)}${']'.repeat(50_000)}`, '{"toString":1}', '1e999'];
    const granted = { me: alice, access_token: ACCESS };
    const fields = ['error', 'code', 'message', 'error_description', 'scope', 'profile'];
    const tokenFields = ['token_type', 'expires_in', 'refresh_token', ...Object.keys(granted)];
    const targets = [
      ...Object.keys(metadata).map((name) => [metadataUrl, metadata, name] as const),
      ...[...fields, ...tokenFields].map(
        (name) => [metadata.token_endpoint, granted, name] as const,
      ),
    ];
    for (const [url, honest, name] of targets) {
      for (const value of values) {
        web.serveAlice();
        sites.serve(url, reply(200, `${JSON.stringify(honest).slice(0, -1)},"${name}":${value}}`));
        await web
          .signIn(alice, { scope: ['create'] })
          .then((result) => expect(bytesOf(result)).toBeLessThan(2000), coded);
      }
    }
  });

  const path = joined(['/', '~ada', '~eve', 'token', '..', '%2e', '%2f', ';', '?', '&', 'a=', 'é']);
  const urlAt = (rest: string) => new URL(`https://a.example/${rest}`).href;

  it("an iss never speaks for a neighbour's directory", () => {
    fc.assert(
      fc.property(path, path, (own, theirs) => {
        const [iss, endpoint] = [urlAt(`~ada/${own}`), urlAt(`~eve/${theirs}`)];
        fc.pre(iss.includes('.example/~ada/') && endpoint.includes('.example/~eve/'));
        expect(issuerSpeaksFor(iss, endpoint, { authorizationEndpoint: iss })).toBe(false);
      }),
    );
  });

  it('a callback gives its one code, or a coded error', () => {
    const name = fc.constantFrom('code', 'iss', 'error', 'error_description');
    const value = fc.oneof(fc.string({ unit: 'binary' }), path.map(urlAt));
    const pairs = fc.array(fc.tuple(name, value), { maxLength: 4 });
    fc.assert(
      fc.property(path.map(urlAt), pairs, (authorizationEndpoint, sent) => {
        const found = { url: urlAt(''), authorizationEndpoint, redirects: [], rels: {} };
        const request = { clientId: CLIENT_ID, redirectUri: REDIRECT_URI, scope: [] };
        const attempt = newAttempt(found, request, policy);
        const state = new URL(authorizationUrlFor(attempt)).searchParams.get('state')!;
        const params = new URLSearchParams([['state', state], ...sent]);
        let code: string;
        try {
          code = checkCallback(attempt, params);
        } catch (error) {
          expect(coded(error)).not.toBe('state_mismatch');
          return;
        }
        expect(params.getAll('code')).toEqual([code]);
      }),
    );
  });
});

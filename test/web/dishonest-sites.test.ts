import { MemoryStore } from 'nestjs-indieauth';
import { describe, expect, it, vi } from 'vitest';
import { startApp } from '../support/app.js';
import { json, link, page, redirect, reply, useSites } from '../support/sites.js';

const sites = await useSites();
const at = (url: string) => sites.url(url);
const VICTIM_AUTH = 'https://auth.test/auth';
const names = (endpoint: string) => link('authorization_endpoint', at(endpoint));

/** Mallory types her own site, skips the consent page, and comes back with a code. */
async function attack(typed: string, { iss = '', scope = ['profile'] } = {}) {
  const store = new MemoryStore();
  const saved = vi.spyOn(store, 'saveIdentity');
  const options = { store, scope, network: sites.network, tokenKeys: ['k'.repeat(32)] };
  const browser = (await startApp(options)).visitor();
  let answer = await browser.post('/indieauth/start', { url: at(typed) });
  if (answer.location) {
    const state = new URL(answer.location).searchParams.get('state')!;
    const query = new URLSearchParams({ state, code: 'a-code', ...(iss && { iss }) });
    answer = await browser.get(`/indieauth/callback?${query.toString()}`);
  }
  const signedIn = (await browser.get('/me')).status === 200 || saved.mock.calls.length > 0;
  return { code: answer.body?.code, signedIn, codesSent: sites.posts.length };
}

function malloryClaims(me: string, home = 'https://mallory.test/') {
  sites.serve(home, page(names(`${home}auth`))).serve(`${home}auth`, json({ me: at(me) }));
}

describe('through the module, with no identity and no session', () => {
  const unconfirmed = { code: 'identity_unconfirmed', signedIn: false, codesSent: 1 };
  const unsent = (code: string) => ({ code, signedIn: false, codesSent: 0 });

  it('(an honest claim does sign in)', async () => {
    malloryClaims('https://mallory.test/');
    expect(await attack('https://mallory.test/')).toEqual({ signedIn: true, codesSent: 1 });
  });

  it("refuses someone else's me", async () => {
    sites.serve('https://alice.test/', page(names(VICTIM_AUTH)));
    malloryClaims('https://alice.test/');
    expect(await attack('https://mallory.test/')).toEqual(unconfirmed);
  });

  it("refuses a neighbour's me on a shared host", async () => {
    sites.serve('https://shared.test/alice/', page(names('https://shared.test/alice/auth')));
    malloryClaims('https://shared.test/alice/', 'https://shared.test/mallory/');
    expect(await attack('https://shared.test/mallory/')).toEqual(unconfirmed);
  });

  it.each([
    ['a token is asked for', ['create'], 1],
    ['the first takes no POST', ['profile'], 2],
  ])(
    "refuses the victim's authorization endpoint beside one's own token endpoint when %s",
    async (_name, scope, codesSent) => {
      const tokens = (url: string) => link('token_endpoint', at(url));
      sites
        .serve(VICTIM_AUTH, reply(405))
        .serve('https://alice.test/', page(names(VICTIM_AUTH) + tokens('https://auth.test/token')))
        .serve('https://mallory.test/', page(names(VICTIM_AUTH) + tokens('https://mallory.test/t')))
        .serve(
          'https://mallory.test/t',
          json({ me: at('https://alice.test/'), access_token: 'abcd' }),
        );
      expect(await attack('https://mallory.test/', { scope })).toEqual({
        ...unconfirmed,
        codesSent,
      });
    },
  );

  it.each(['metadata', 'older rels'])('refuses a mix-up after discovery by %s', async (kind) => {
    malloryClaims('https://mallory.test/');
    if (kind === 'metadata') {
      const issuer = at('https://mallory.test/');
      sites
        .serve(issuer, page(link('indieauth-metadata', '/m')))
        .serve(`${issuer}m`, json({ issuer, authorization_endpoint: `${issuer}auth` }));
    }
    const iss = at('https://auth.test/');
    expect(await attack('https://mallory.test/', { iss })).toEqual(unsent('issuer_mismatch'));
  });

  it('refuses links planted in the body', async () => {
    sites.serve('https://alice.test/', page('', names('https://mallory.test/auth')));
    malloryClaims('https://alice.test/');
    expect(await attack('https://alice.test/')).toEqual(unsent('no_server'));
    expect(await attack('https://mallory.test/')).toEqual(unconfirmed);
  });

  it('refuses an https identity claimed through http', async () => {
    malloryClaims('https://alice.test/');
    sites
      .serve('https://alice.test/', redirect(at('http://alice.test/')))
      .serve('http://alice.test/', page(names('https://mallory.test/auth')));
    expect(await attack('https://alice.test/')).toEqual(unconfirmed);
  });

  it.each([
    ['a redirect to a name', () => redirect(at('https://inside.example/'))],
    ['a redirect to a literal', () => redirect(at('http://127.0.0.1/'))],
    ['a metadata link', () => page(link('indieauth-metadata', at('https://inside.example/')))],
    ['an endpoint', () => page(names('https://inside.example/auth'))],
  ])('refuses a private address reached by %s', async (_name, handler) => {
    sites.serve('https://mallory.test/', handler());
    expect(await attack('https://mallory.test/')).toEqual(unsent('blocked_address'));
    expect(sites.sockets).toHaveLength(1);
  });
});

import { Controller, Get } from '@nestjs/common';
import { MemoryStore } from 'nestjs-indieauth';
import { describe, expect, it } from 'vitest';
import { PLATFORMS, startApp, startServer } from '../support/app.js';
import { json, link, page, useSites } from '../support/sites.js';

const sites = await useSites();
const HOSTILE = {
  'the older rels': link('authorization_endpoint', '/auth'),
  metadata: link('indieauth-metadata', '/meta'),
};

describe.each(PLATFORMS)('callbackPerServer on %s', (platform) => {
  it.each([
    ['selfauth', /^\/indieauth\/callback\/[\da-f]{32}$/],
    ['standard', /^\/indieauth\/callback$/],
  ] as const)('signs in at %s', async (preset, path) => {
    const { server, alice } = await startServer({ preset });
    const browser = (await startApp({ callbackPerServer: true }, { platform })).visitor();
    const callback = await browser.approve(server, alice.me);
    expect(callback.pathname).toMatch(path);
    await browser.get(callback);
    expect((await browser.get('/me')).body.me).toBe(alice.me);
  });

  /** Ada types Mallory's site, which sends her on to her own server with Mallory's request. */
  async function mixUp(head: string, callbackPerServer: boolean, spell = (path: string) => path) {
    const mallory = sites.url('https://mallory.test/');
    sites
      .serve(mallory, page(head))
      .serve(`${mallory}meta`, json({ issuer: mallory, authorization_endpoint: `${mallory}auth` }))
      .serve(`${mallory}auth`, json({ error: 'invalid_grant' }, 400))
      .serve('https://alice.test/', page(link('authorization_endpoint', '/auth')));
    const { visitor } = await startApp({ callbackPerServer, network: sites.network }, { platform });
    const start = async (browser: ReturnType<typeof visitor>, url: string) =>
      new URL((await browser.post('/indieauth/start', { url })).location).searchParams;
    const ada = visitor();
    const [asAda, adas] = [
      await start(visitor(), sites.url('https://alice.test/')),
      await start(ada, mallory),
    ];
    const query = new URLSearchParams({ code: 'adas-code', state: adas.get('state')! });
    // She cannot make Ada's server send an `iss`, but she can put one in the redirect URL.
    if (head === HOSTILE.metadata) query.set('iss', mallory);
    const path = spell(new URL(asAda.get('redirect_uri')!).pathname);
    const { body } = await ada.get(`${path}?${query.toString()}`);
    return { code: body.code, stolen: sites.posts.map(({ form }) => form.code) };
  }

  describe.each(Object.entries(HOSTILE))('against a hostile site with %s', (_name, head) => {
    it('(without it, the code is lost)', async () => {
      expect((await mixUp(head, false)).stolen).toEqual(['adas-code']);
    });

    it.each([
      ['as it is', (path: string) => path],
      ['in capitals', (path: string) => path.replace(/\w+$/, (hash) => hash.toUpperCase())],
      ['with a final slash', (path: string) => `${path}/`],
      ['with a made-up end', (path: string) => path.replace(/\w+$/, 'callback')],
    ])("sends nowhere a code from another server's path, %s", async (_how, spell) => {
      expect((await mixUp(head, true, spell)).stolen).toEqual([]);
    });
  });

  it('refuses the plain path for a server that has its own', async () => {
    expect(await mixUp(HOSTILE['the older rels'], true, () => '/indieauth/callback')).toEqual({
      code: 'issuer_mismatch',
      stolen: [],
    });
  });

  it('adds no route while it is off', async () => {
    @Controller()
    class Pages {
      @Get('auth/:provider')
      page() {
        return 'own';
      }
    }
    class Later {}
    const imports = [{ module: Later, controllers: [Pages] }];
    const browser = (
      await startApp({ routes: { callback: 'auth' } }, { platform, imports })
    ).visitor();
    expect((await browser.get('/auth/github')).text).toBe('own');
  });
});

it('holds an attempt to its path on an instance that has the option off', async () => {
  const { server, alice } = await startServer({ preset: 'selfauth' });
  const store = new MemoryStore();
  const browser = (await startApp({ store, callbackPerServer: true })).visitor();
  const { search } = await browser.approve(server, alice.me);
  const elsewhere = browser.clone((await startApp({ store })).origin);
  expect((await elsewhere.get(`/indieauth/callback${search}`)).body.code).toBe('issuer_mismatch');
});

it('signs in behind a proxy that strips a path', async () => {
  const { server, alice } = await startServer({ preset: 'selfauth' });
  const browser = (
    await startApp({ callbackPerServer: true, baseUrl: 'http://app.test/notes' })
  ).visitor();
  const { pathname, search } = await browser.approve(server, alice.me);
  expect((await browser.get(pathname.replace('/notes', '') + search)).location).toBe('/notes/');
});

it('refuses to start when a global prefix parts the two paths', async () => {
  const exclude = ['indieauth/callback'];
  await expect(
    startApp(
      { callbackPerServer: true },
      { configure: (app) => app.setGlobalPrefix('api', { exclude }) },
    ),
  ).rejects.toThrow(/`callbackPerServer`.*exclude both/);
});

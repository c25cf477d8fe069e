import { Catch, Controller, Get, HttpException, type ArgumentsHost } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { AllowOnly, IndieAuthError, MemoryStore } from 'nestjs-indieauth';
import { describe, expect, it, vi } from 'vitest';
import { Network } from '../../src/network/index.js';
import { PLATFORMS, startApp, startServer, type AppSetUp } from '../support/app.js';
import { HTML } from '../support/visitor.js';

@Controller()
class Admin {
  @AllowOnly('admin.test')
  @Get('admin')
  index() {}
}

describe.each(PLATFORMS)('a browser on %s', (platform) => {
  async function setUp(options: Parameters<typeof startApp>[0] = {}, app: AppSetUp = {}) {
    const started = await startApp(options, { platform, controllers: [Admin], ...app });
    return { ...(await startServer()), ...started, browser: started.visitor() };
  }

  it('is told who it is on a page that is not for it, and can switch', async () => {
    const { server, alice, browser } = await setUp();
    await browser.signIn(server, alice.me);
    const { status, text, headers } = await browser.get('/admin?a="', HTML);
    expect([status, headers['cache-control']]).toEqual([403, 'no-store']);
    expect(text).toContain(`You are signed in as ${alice.me}`);
    expect(text).toContain('href="/indieauth/login?returnTo=%2Fadmin%3Fa%3D%2522"');
    expect(text).toContain('action="/indieauth/logout"');

    // This app has no home page to end on.
    const returnTo = /name="returnTo" value="(.*?)"/.exec(text)![1]!;
    const { location } = await browser.post('/indieauth/logout', { returnTo }, HTML);
    expect((await browser.get(location, HTML)).text).toContain('Your website');
  });

  it.each([[[]], [[HttpException]]])("leaves the 403 to an app's filter for %j", async (types) => {
    @Catch(...types)
    class Own {
      catch(error: HttpException, host: ArgumentsHost) {
        host.switchToHttp().getResponse().status(error.getStatus()).send('own');
      }
    }
    const { server, alice, browser } = await setUp(
      {},
      { providers: [{ provide: APP_FILTER, useClass: Own }] },
    );
    await browser.signIn(server, alice.me);
    expect(await browser.get('/admin', HTML)).toMatchObject({ status: 403, text: 'own' });
  });

  it('is led on from a repeated callback, which signs nobody else in', async () => {
    const { server, alice, bob, browser, visitor } = await setUp();
    const callback = await browser.approve(server, alice.me, { returnTo: '/private' });
    await browser.get(callback);
    const again = await browser.get(callback, HTML);
    expect(again).toMatchObject({ status: 200, cookies: [] });
    expect(again.text).toContain(`You are signed in as ${alice.me}`);
    expect(again.text).toContain('href="/private"');
    expect((await browser.get(callback)).body.code).toBe('state_mismatch');

    const other = visitor();
    expect((await other.get(callback, HTML)).status).toBe(400);
    await other.signIn(server, bob.me);
    const { text } = await other.get(callback, HTML);
    expect(text).toContain(`You are signed in as ${bob.me}`);
    expect(text).not.toContain('%2Fprivate');
  });

  it('still sees why a switch failed while it is signed in', async () => {
    const { server, alice, bob, browser } = await setUp();
    await browser.signIn(server, alice.me);
    server.consent = 'deny';
    expect((await browser.get(await browser.approve(server, bob.me), HTML)).text).toContain(
      'not approved',
    );
    expect((await browser.get('/indieauth/callback', HTML)).text).toContain('was cancelled');
  });

  it('can reload a callback that was turned away for load', async () => {
    const { app, server, alice, browser } = await setUp();
    const callback = await browser.approve(server, alice.me);
    vi.spyOn(app.get(Network), 'share').mockRejectedValueOnce(
      new IndieAuthError('overloaded', 'busy', 'Busy.'),
    );
    expect(await browser.get(callback, HTML)).toMatchObject({
      status: 503,
      headers: { 'retry-after': '5' },
      text: expect.stringContaining('href="">Try again'),
    });
    expect((await browser.get(callback)).status).toBe(303);
  });

  it('can try a callback again that met an outage of the store', async () => {
    const store = new MemoryStore();
    const { server, alice, browser } = await setUp({ store });
    const callback = await browser.approve(server, alice.me);
    vi.spyOn(store, 'takeAttempt').mockRejectedValueOnce(new Error('down'));
    const { status, text } = await browser.get(callback, HTML);
    expect([status, text]).toEqual([503, expect.stringContaining('href="">Try again')]);
    expect(text).not.toContain('replaceState');
    expect((await browser.get(callback)).status).toBe(303);
  });

  it('is led from a GET of start to the form, under a global prefix too', async () => {
    const { browser } = await setUp({}, { configure: (app) => app.setGlobalPrefix('api') });
    expect(await browser.get('/api/indieauth/start?returnTo=/a&url=a.test', HTML)).toMatchObject({
      status: 303,
      location: '/api/indieauth/login?returnTo=%2Fa',
    });
  });

  it.each([
    ['an app', { start: 'enter' }, '/enter', 'own'],
    ['an app, under our prefix,', { prefix: 'a' }, '/a/start', 'own'],
    ['an app, with a parameter,', { prefix: 'b' }, '/b/start', 'own'],
    ['the form', { start: 'in', login: 'in' }, '/in', '<form'],
  ])('gets the page that %s has at the path of start', async (_name, routes, path, expected) => {
    @Controller()
    class Pages {
      @Get({ '/enter': ':page', '/b/start': 'b/:slug' }[path] ?? 'a/start')
      page() {
        return 'own';
      }
    }
    const { browser } = await setUp({ routes }, { controllers: [Pages] });
    expect((await browser.get(path, HTML)).text).toContain(expected);
  });

  it.each([
    ['another site asked', { origin: 'http://evil.test' }, 403],
    ['the store is down', {}, 503],
  ])('is told that it is not signed out when %s', async (_name, headers, status) => {
    const store = new MemoryStore();
    const { server, alice, browser } = await setUp({ store });
    await browser.signIn(server, alice.me);
    vi.spyOn(store, 'deleteSession').mockRejectedValue(new Error('down'));
    const answer = await browser.post(
      '/indieauth/logout',
      { returnTo: '/next' },
      { ...HTML, ...headers },
    );
    expect(answer).toMatchObject({ status, cookies: [] });
    expect(answer.text).toContain('You have not been signed out');
    expect(answer.text).not.toContain('name="url"');
    expect(answer.text.includes('value="/next"')).toBe(status === 503);
  });
});

describe('the scheme that the form adds', () => {
  it("is not taken off a URL of the app's own", async () => {
    const { alice } = await startServer();
    const { service } = await startApp();
    const url = alice.me.replace('http:', 'https:');
    const begun = service.begin({ headers: {}, body: { guessed: '1' } }, { header() {} }, { url });
    await expect(begun).rejects.toMatchObject({ code: 'unreachable' });
  });

  it.each([
    [{ guessed: '1' }, 303],
    [{}, 400],
  ])('lets an http-only site in with %j: %i', async (fields, status) => {
    const { alice } = await startServer();
    const url = alice.me.replace('http:', 'https:');
    const browser = (await startApp()).visitor();
    expect((await browser.post('/indieauth/start', { url, ...fields })).status).toBe(status);
  });
});

describe('text', () => {
  it('replaces words and hints, as text, in pages and in JSON', async () => {
    const text = { lang: 'x"y', title: '<b>{app}</b> {me}', hints: { invalid_url: '<i>No' } };
    const browser = (await startApp({ text, clientName: '{host}$&' })).visitor();
    const page = (await browser.post('/indieauth/start', {}, HTML)).text;
    expect(page).toContain('<html lang="x&#34;y"');
    expect(page).toContain('<h1>&#60;b&#62;{host}$&#38;&#60;/b&#62; {me}</h1>');
    expect(page).toContain('&#60;i&#62;No');
    expect((await browser.post('/indieauth/start')).body.hint).toBe('<i>No');
  });

  it("leaves the words of the app's own refusal", async () => {
    const { server, alice } = await startServer();
    const onSignIn = () =>
      Promise.reject(new IndieAuthError('not_allowed', 'unpaid', 'Pay first.'));
    const browser = (
      await startApp({ onSignIn, text: { hints: { not_allowed: 'No.' } } })
    ).visitor();
    expect((await browser.signIn(server, alice.me)).body.hint).toBe('Pay first.');
  });

  it.each([{ titel: 'a' }, { title: 1 }, { hints: { timeout: 1 } }, 'de'])(
    'cannot be %j',
    async (text) => {
      await expect(startApp({ text: text as never })).rejects.toThrow(/`text/);
    },
  );
});

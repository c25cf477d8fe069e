import { Controller, Get } from '@nestjs/common';
import helmet from 'helmet';
import { describe, expect, it } from 'vitest';
import { findNothing, startApp, startServer, type AppSetUp } from '../support/app.js';
import { chromiumPath, screenshot, useChromium } from '../support/chromium.js';
import { freePort } from '../support/ports.js';

const openPage = useChromium();

async function setUp(appSetUp: AppSetUp = {}) {
  const people = await startServer({ consent: 'ask' });
  const port = await freePort();
  const base = `http://localhost:${port}`;
  const network = { ...people.server.network, lookup: findNothing };
  await startApp({ baseUrl: base, clientName: 'Field Notes', network }, { port, ...appSetUp });
  return { ...people, base, login: `${base}/indieauth/login?returnTo=/me` };
}

describe.skipIf(!chromiumPath)('the sign-in page', () => {
  it.each([
    [true, 'example.com', 'https://example.com'],
    [true, ' example.com/a:b', 'https://example.com/a:b'],
    [true, 'http://example.com', 'http://example.com'],
    [false, 'example.com', 'example.com'],
  ])(
    'with scripts: %s, sends %j as %j, by keyboard alone',
    async (javaScriptEnabled, typed, sent) => {
      const { login } = await setUp();
      const { page, complaints } = await openPage({ javaScriptEnabled });
      await page.goto(login);
      await page.locator('input[type=url][name=url]:focus').waitFor();
      await page.keyboard.type(typed);
      await page.keyboard.press('Enter');

      expect(await page.getByRole('alert').textContent()).toContain(
        'We could not find example.com',
      );
      const field = page.getByLabel('Your website');
      expect(await field.inputValue()).toBe(sent);
      expect(await field.getAttribute('aria-invalid')).toBe('true');
      expect(complaints).toEqual([]);
    },
  );

  it('signs in with no script and no scheme, at the second try', async () => {
    const { alice, base, login } = await setUp();
    const { page } = await openPage({ javaScriptEnabled: false });
    await page.goto(login);
    await page.getByLabel('Your website').fill(alice.me.replace('http://', ''));
    for (const answer of ['Deny', 'Approve']) {
      await page.getByRole('button', { name: 'Sign in' }).click();
      await page.getByRole('button', { name: answer }).click();
    }
    await page.waitForURL(`${base}/me`);
    expect(await page.content()).toContain(alice.me);
  });

  it('fits a phone in light and dark, and loads nothing else', async () => {
    const { server, base, login } = await setUp();
    const backgrounds = [];
    for (const colorScheme of ['light', 'dark'] as const) {
      const { page } = await openPage({
        colorScheme,
        viewport: { width: 320, height: 640 },
        isMobile: true,
      });
      const requests: string[] = [];
      page.on('request', (request) => requests.push(request.url()));
      await page.goto(login);
      await screenshot(page, `phone-${colorScheme}`);
      await page.getByLabel('Your website').fill(`${server.url}${'long'.repeat(15)}`);
      await page.keyboard.press('Enter');
      await page.getByText('Technical details').click();
      await screenshot(page, `phone-${colorScheme}-failed`);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(320);
      expect(requests).toEqual([login, `${base}/indieauth/start`]);
      backgrounds.push(await page.evaluate('getComputedStyle(document.body).backgroundColor'));
    }
    expect(backgrounds).toEqual(['rgb(244, 245, 247)', 'rgb(16, 18, 22)']);
  });

  it('finishes in two tabs, the older one last', async () => {
    const { alice, base, login } = await setUp();
    const { page } = await openPage();
    const tabs = [page, await page.context().newPage()];
    for (const tab of tabs) {
      await tab.goto(login);
      await tab.getByLabel('Your website').fill(alice.me);
      await tab.getByRole('button', { name: 'Sign in' }).click();
      await tab.getByRole('button', { name: 'Approve' }).waitFor();
    }
    for (const tab of tabs.toReversed()) {
      await tab.getByRole('button', { name: 'Approve' }).click();
      await tab.waitForURL(`${base}/me`);
      expect(await tab.content()).toContain(alice.me);
    }
  });

  describe("under helmet's defaults", () => {
    @Controller()
    class Home {
      @Get()
      home() {
        return `<!doctype html><title>Home</title>
          <form method="post" action="/indieauth/start">
            <label>Your website <input name="url"></label><input type="hidden" name="returnTo" value="/me">
            <button>Sign in</button>
          </form>
          <form method="post" action="/indieauth/logout"><button>Sign out</button></form>`;
      }
    }

    it.each([
      ['our form', '/indieauth/login?returnTo=/me'],
      ["the app's own form", '/'],
    ])('signs in from %s, and signs out', async (_name, path) => {
      const { alice, base } = await setUp({
        controllers: [Home],
        configure: (app) => app.use(helmet()),
      });
      const { page, complaints } = await openPage();
      await page.goto(base + path);
      await page.getByLabel('Your website').fill(alice.me);
      await page.getByRole('button', { name: 'Sign in' }).click();
      await page.getByRole('button', { name: 'Approve' }).click();
      await page.waitForURL(`${base}/me`);
      expect(await page.content()).toContain(alice.me);

      await page.goto(base);
      const [signOut] = await Promise.all([
        page.waitForResponse(/logout/),
        page.getByRole('button', { name: 'Sign out' }).click(),
      ]);
      expect([await signOut.request().headerValue('origin'), signOut.status()]).toEqual([
        'null',
        303,
      ]);
      expect((await page.request.get(`${base}/me`)).status()).toBe(401);
      expect(complaints).toEqual([]);
    });
  });
});

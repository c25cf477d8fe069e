import { Controller, Get } from '@nestjs/common';
import { AllowOnly, IndieAuthError } from 'nestjs-indieauth';
import type { BrowserContextOptions } from 'playwright-core';
import { describe, expect, it, vi } from 'vitest';
import { Network } from '../../src/network/index.js';
import { findNothing, startApp, startServer } from '../support/app.js';
import { chromiumPath, screenshot, useChromium } from '../support/chromium.js';
import { freePort } from '../support/ports.js';

const openPage = useChromium();

@Controller()
class Pages {
  @AllowOnly('admin.test')
  @Get('admin')
  admin() {}
}

async function setUp(context: BrowserContextOptions = {}) {
  const people = await startServer({ consent: 'ask' });
  const port = await freePort();
  const base = `http://localhost:${port}`;
  const network = { ...people.server.network, lookup: findNothing };
  const { app } = await startApp(
    { baseUrl: base, clientName: 'Field Notes', network },
    { port, controllers: [Pages] },
  );
  const { page, complaints } = await openPage(context);
  await page.goto(`${base}/indieauth/login?returnTo=/me`);
  const submit = async (url: string) => {
    await page.getByLabel('Your website').fill(url);
    await page.getByRole('button', { name: 'Sign in' }).click();
  };
  const approve = page.getByRole('button', { name: 'Approve' });
  return { ...people, app, base, page, complaints, submit, approve };
}

describe.skipIf(!chromiumPath)('in a browser', () => {
  it.each([true, false])(
    'Back after a typo sends nothing again (scripts: %s)',
    async (javaScriptEnabled) => {
      const { alice, base, page, submit, approve } = await setUp({ javaScriptEnabled });
      await submit('typo.test');
      await page.getByRole('alert').waitFor();
      await submit(alice.me);
      await approve.waitFor();
      await page.goBack();
      await submit(alice.me);
      await approve.click();
      await page.waitForURL(`${base}/me`);
      expect(await page.content()).toContain(alice.me);
    },
  );

  it('an http-only site signs in though the form adds https://, also at the second try', async () => {
    const { alice, base, page, submit, approve } = await setUp();
    await submit(alice.me.replace('http://', ''));
    await page.getByRole('button', { name: 'Deny' }).click();
    expect(await page.getByLabel('Your website').inputValue()).toMatch(/^https:/);
    await page.getByRole('button', { name: 'Sign in' }).click();
    await approve.click();
    await page.waitForURL(`${base}/me`);
    expect(await page.content()).toContain(alice.me);
  });

  it('an http-only site signs in after a typo in its path is corrected', async () => {
    const { alice, page, submit, approve } = await setUp();
    await submit(`${alice.me.replace('http://', '')}x`);
    await page.getByRole('alert').waitFor();
    for (const key of ['End', 'Backspace', 'Enter'])
      await page.getByLabel('Your website').press(key);
    await approve.click();
    await page.waitForURL(/\/me$/);
    expect(await page.content()).toContain(alice.me);
  });

  it('an https:// that was typed is never given up', async () => {
    const { alice, page, submit } = await setUp();
    await submit('typo.test');
    await page.getByRole('alert').waitFor();
    await submit(alice.me.replace('http:', 'https:'));
    await page.getByText('We could not connect').waitFor();
    expect(page.url()).toContain('/indieauth/login');
  });

  it.each(['light', 'dark'] as const)(
    'every state fits 360 px in %s, and leads on',
    { timeout: 90_000 },
    async (colorScheme) => {
      const viewport = { width: 360, height: 740 };
      const { app, server, alice, base, page, complaints, submit, approve } = await setUp({
        colorScheme,
        viewport,
      });
      const look = async (name: string, heading: string) => {
        await page.getByRole('heading', { name: heading }).waitFor();
        await screenshot(page, `${name}-${colorScheme}`);
        expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
      };
      await look('form', 'Sign in to Field Notes');
      await page.getByRole('link', { name: 'What is signing in' }).click();
      await look('help', 'Signing in with a website');
      await page.getByRole('link', { name: 'Back to signing in' }).click();
      await submit('typo.test');
      await page.getByRole('alert').waitFor();
      await look('typo', 'Sign in to Field Notes');
      await submit(server.addPersonWithoutServer('carol').me);
      await look('no-server', 'Your site needs a sign-in server');
      expect(await page.locator('pre').textContent()).toMatch(/^<link rel="indieauth-metadata"/);

      await submit(alice.me);
      await approve.waitFor();
      const busy = new IndieAuthError(
        'overloaded',
        'Too many',
        'This app is busy. Try again in a minute.',
      );
      vi.spyOn(app.get(Network), 'share').mockRejectedValueOnce(busy);
      await approve.click();
      await look('busy', 'Almost signed in');
      const callback = page.url();
      await page.getByRole('link', { name: 'Try again' }).click();
      await page.waitForURL(`${base}/me`);
      await page.goto(callback);
      await look('repeated', 'You are signed in');
      await page.getByRole('link', { name: 'Continue' }).click();
      await page.waitForURL(`${base}/me`);

      await page.goto(`${base}/admin`);
      await look('forbidden', 'You do not have access');
      await page.goto(`${base}/indieauth/client`);
      await look('client', 'Field Notes');
      await page.goto('about:blank');
      await page.setContent(
        `<form method="post" action="${base}/indieauth/logout"><button>Go</button></form>`,
      );
      await page.getByRole('button').click();
      await look('not-signed-out', 'You have not been signed out');
      await Promise.all([
        page.waitForURL(`${base}/indieauth/login`),
        page.getByRole('button', { name: 'Sign out' }).click(),
      ]);
      expect((await page.request.get(`${base}/me`)).status()).toBe(401);

      // A page that is navigating cannot be looked at, so this submission is held back.
      await page.goto(`${base}/indieauth/start`);
      await page.evaluate("addEventListener('submit', (event) => event.preventDefault())");
      await submit('example.com');
      expect(await page.getByRole('status').textContent()).toBe('Looking at your site…');
      expect(await page.getByRole('button').getAttribute('aria-busy')).toBe('true');
      await look('working', 'Sign in to Field Notes');
      expect(complaints).toEqual([]);
    },
  );
});

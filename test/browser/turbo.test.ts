import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Controller, Get } from '@nestjs/common';
import { expect, it } from 'vitest';
import { findNothing, startApp, startServer } from '../support/app.js';
import { chromiumPath, useChromium } from '../support/chromium.js';
import { freePort } from '../support/ports.js';

const openPage = useChromium();
const turbo = readFileSync(createRequire(import.meta.url).resolve('@hotwired/turbo'), 'utf8');

@Controller()
class Home {
  @Get()
  home() {
    return '<!doctype html><title>Home</title><a href="/me">My page</a>';
  }
}

it.skipIf(!chromiumPath)('signs in from a link on a Turbo page', async () => {
  const { server, alice } = await startServer({ consent: 'ask' });
  const port = await freePort();
  const baseUrl = `http://localhost:${port}`;
  const network = { ...server.network, lookup: findNothing };
  await startApp({ baseUrl, network }, { port, controllers: [Home] });
  const { page } = await openPage();
  await page.goto(baseUrl);
  await page.addScriptTag({ content: turbo });
  const [visit] = await Promise.all([
    page.waitForRequest(`${baseUrl}/me`),
    page.getByRole('link').click(),
  ]);
  expect(visit.resourceType()).toBe('fetch');

  await page.getByLabel('Your website').fill(alice.me);
  expect(await page.evaluate('typeof Turbo')).toBe('undefined');
  // The form also works where Turbo does run.
  await page.evaluate(turbo);
  await page.getByRole('button', { name: 'Sign in' }).click();
  await page.getByRole('button', { name: 'Approve' }).click();
  await page.waitForURL(`${baseUrl}/me`);
  expect(await page.content()).toContain(alice.me);
});

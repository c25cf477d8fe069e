import { chromium, type Browser, type BrowserContextOptions, type Page } from 'playwright-core';
import { afterAll, onTestFinished } from 'vitest';
import { pathOf } from './daemons.mjs';
import { optional } from './postgres.js';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

export const chromiumPath = optional(
  'Chromium, on the PATH or in TEST_CHROMIUM',
  process.env.TEST_CHROMIUM ?? NAMES.map(pathOf).find(Boolean),
);

/** One browser for a test file. Each page has a profile of its own, and can reach loopback only. */
export function useChromium() {
  let browser: Promise<Browser> | undefined;
  afterAll(async () => (await browser)?.close());
  return async (options: BrowserContextOptions = {}) => {
    browser ??= chromium.launch({
      executablePath: chromiumPath,
      args: [
        '--disable-background-networking',
        '--disable-component-update',
        '--disable-quic',
        '--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1',
      ],
    });
    const context = await (await browser).newContext(options);
    onTestFinished(() => context.close());
    const page = await context.newPage();
    const complaints: string[] = [];
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('console', (message) => {
      if (/Content Security Policy/i.test(message.text())) complaints.push(message.text());
    });
    return { page, complaints };
  };
}

/** Kept in a git-ignored folder, to be looked at. */
export async function screenshot(page: Page, name: string) {
  await page.screenshot({ path: `.artifacts/screenshots/${name}.png`, caret: 'initial' });
}

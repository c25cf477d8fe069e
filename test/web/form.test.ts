import { expect, it } from 'vitest';
import { startApp } from '../support/app.js';

it("lets no site frame an app's own form, and gives it no returnTo that leaves the site", async () => {
  const browser = (await startApp({ loginPage: ({ returnTo }) => `[${returnTo}]` })).visitor();
  expect(await browser.get('/indieauth/login?returnTo=/next')).toMatchObject({
    text: '[/next]',
    headers: { 'x-frame-options': 'DENY' },
  });
  expect((await browser.get('/indieauth/login?returnTo=//evil.test')).text).toBe('[undefined]');
});

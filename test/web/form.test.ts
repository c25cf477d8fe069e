import { expect, it } from 'vitest';
import { startApp, startServer } from '../support/app.js';
import { HTML } from '../support/visitor.js';

it("lets no site frame an app's own form, and gives it no returnTo that leaves the site", async () => {
  const browser = (await startApp({ loginPage: ({ returnTo }) => `[${returnTo}]` })).visitor();
  expect(await browser.get('/indieauth/login?returnTo=/next')).toMatchObject({
    text: '[/next]',
    headers: { 'x-frame-options': 'DENY' },
  });
  expect((await browser.get('/indieauth/login?returnTo=//evil.test')).text).toBe('[undefined]');
});

it('has a way back to the app, or to the front end that the person came from', async () => {
  const options = { clientName: 'Notes', trustedOrigins: ['http://front.test'] };
  const browser = (await startApp(options)).visitor();
  for (const [returnTo, home] of [
    ['', '/'],
    ['/me', '/'],
    ['http://app.test/me', '/'],
    ['http://front.test/notes', 'http://front.test/'],
    ['http://evil.test/', '/'],
  ]) {
    const { text } = await browser.get(`/indieauth/login?returnTo=${returnTo}`, HTML);
    expect(text).toContain(`<a href="${home}">Back to Notes</a>`);
  }
});

it('marks the field as wrong only when the address is at fault', async () => {
  const { server, alice } = await startServer({ consent: 'deny' });
  const browser = (await startApp()).visitor();
  const start = (url: string, headers = {}) =>
    browser.post('/indieauth/start', { url }, { ...HTML, ...headers });
  const callback = await server.authorize((await start(alice.me)).location);
  const pages = {
    empty: await start(''),
    typo: await start('typo.test'),
    denied: await browser.get(callback, HTML),
    repeated: await browser.get(callback, HTML),
    foreign: await start(alice.me, { origin: 'http://evil.test' }),
  };
  for (const { text } of Object.values(pages)) expect(text).toContain('<div id="problem"');
  const marked = Object.entries(pages).filter(([, { text }]) => text.includes('aria-invalid="'));
  expect(marked.map(([name]) => name)).toEqual(['empty', 'typo']);
});

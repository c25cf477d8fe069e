import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { INDIEAUTH_NETWORK, IndieAuthService } from 'nestjs-indieauth';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { AppModule, configure } from '../../examples/handoff.js';
import { listen, PLATFORMS, startServer } from '../support/app.js';
import { chromiumPath, screenshot, useChromium } from '../support/chromium.js';
import { freePort } from '../support/ports.js';

const openPage = useChromium();

afterEach(() => void vi.unstubAllEnvs());

describe.skipIf(!chromiumPath)('the front end on another site, with no third-party cookies', () => {
  it.each(PLATFORMS)(
    'gets past a typo and Deny, calls the API and signs out on %s',
    async (platform) => {
      const { server, alice } = await startServer({ consent: 'ask' });
      const [port, frontPort] = [await freePort(), await freePort()];
      const [api, front] = [`http://localhost:${port}`, `http://127.0.0.1:${frontPort}`];
      vi.stubEnv('BASE_URL', api);
      vi.stubEnv('FRONT_END', front);
      const { app } = await listen({
        platform,
        port,
        configure,
        imports: [AppModule],
        override: (builder) => builder.overrideProvider(INDIEAUTH_NETWORK).useValue(server.network),
      });
      const html = readFileSync('examples/handoff.html', 'utf8').replace(
        'http://localhost:3000',
        api,
      );
      const pages = createServer(({ url, headers }, response) =>
        url === '/cookies'
          ? response
              .setHeader('access-control-allow-origin', front)
              .setHeader('access-control-allow-credentials', 'true')
              .end(headers.cookie)
          : response.setHeader('content-type', 'text/html').end(html),
      );
      await once(pages.listen(frontPort, '127.0.0.1'), 'listening');
      onTestFinished(() => pages.close().closeAllConnections());

      const { page, complaints } = await openPage();
      const context = page.context();
      const devTools = await context.newCDPSession(page);
      await devTools.send('Network.enable');
      await devTools.send('Network.setCookieControls', {
        enableThirdPartyCookieRestriction: true,
        disableThirdPartyCookieMetadata: true,
        disableThirdPartyCookieHeuristics: true,
      });
      await context.addCookies([
        {
          name: 'probe',
          value: '1',
          domain: 'localhost',
          path: '/',
          sameSite: 'None',
          secure: true,
        },
      ]);
      await page.goto(`http://localhost:${frontPort}/cookies`);
      expect(await page.content()).toContain('probe=1');
      await page.goto(`${front}/notes?a=1#b`);
      const probe = `fetch('http://localhost:${frontPort}/cookies', { credentials: 'include' })`;
      expect(await page.evaluate(`${probe}.then((response) => response.text())`)).toBe('');

      const press = (name: string) => page.getByRole('button', { name }).click();
      const field = page.getByLabel('Your website');
      await field.fill('ftp://typo');
      await screenshot(page, 'handoff-front-end');
      await press('Sign in');
      await page.getByRole('alert').getByText('That address').waitFor();
      await field.fill(alice.me);
      await press('Sign in');
      await press('Deny');
      await page.getByText('The sign-in was not approved').waitFor();
      await page.reload();
      await screenshot(page, 'handoff-denied');
      await press('Sign in');
      await press('Approve');
      await page.getByText(`Signed in as ${alice.me}`).waitFor();
      expect(page.url()).toBe(`${front}/notes?a=1#b`);
      expect((await context.cookies()).map(({ name }) => name)).not.toContain('indieauth_session');

      const sessions = () => app.get(IndieAuthService).listSessions(alice.me);
      expect(await sessions()).toHaveLength(1);
      await press('Sign out');
      await field.waitFor();
      expect(await sessions()).toEqual([]);

      await field.fill(alice.me);
      await press('Sign in');
      await press('Approve');
      await page.getByText(`Signed in as ${alice.me}`).waitFor();
      expect(complaints).toEqual([]);
    },
  );
});

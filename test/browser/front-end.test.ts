import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { INDIEAUTH_NETWORK } from 'nestjs-indieauth';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { AppModule, configure } from '../../examples/front-end.js';
import { AccountModule, listen, PLATFORMS, startServer } from '../support/app.js';
import { chromiumPath, useChromium } from '../support/chromium.js';
import { freePort } from '../support/ports.js';

const openPage = useChromium();
const [, script] = /^```js\n([^]*?)^```/m.exec(readFileSync('docs/front-ends.md', 'utf8'))!;

afterEach(() => void vi.unstubAllEnvs());

describe.skipIf(!chromiumPath)("the manual's front end on another port", () => {
  it.each(PLATFORMS)(
    'signs in, comes back, reads its identity and signs out on %s',
    async (platform) => {
      const { server, alice } = await startServer({ consent: 'ask' });
      const [port, frontPort] = [await freePort(), await freePort()];
      const [api, front] = [`http://localhost:${port}`, `http://localhost:${frontPort}`];
      vi.stubEnv('BASE_URL', api);
      vi.stubEnv('FRONT_END', front);
      await listen({
        platform,
        port,
        configure,
        imports: [AppModule, AccountModule],
        override: (app) => app.overrideProvider(INDIEAUTH_NETWORK).useValue(server.network),
      });
      const html = `<!doctype html><script>${script!.replace('http://localhost:3000', api)}</script>`;
      const pages = createServer((_request, response) =>
        response.setHeader('content-type', 'text/html').end(html),
      );
      await once(pages.listen(frontPort, '127.0.0.1'), 'listening');
      onTestFinished(() => pages.close().closeAllConnections());

      const { page, complaints } = await openPage();
      await page.goto(`${front}/notes?a=1#b`);
      expect(await page.evaluate('whoAmI()')).toBeUndefined();
      await expect(page.evaluate('signIn("ftp://a")')).rejects.toThrow('That address');
      await page.evaluate(`void signIn(${JSON.stringify(alice.me)})`);
      await page.getByRole('button', { name: 'Approve' }).click();
      await page.waitForURL(`${front}/notes?a=1#b`);
      expect(await page.evaluate('whoAmI()')).toMatchObject({ me: alice.me });
      await page.evaluate('signOut()');
      expect(await page.evaluate('whoAmI()')).toBeUndefined();
      expect(complaints).toEqual([]);
    },
  );
});

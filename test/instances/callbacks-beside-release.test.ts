import { createRequire } from 'node:module';
import { join } from 'node:path';
import { MemoryStore } from 'nestjs-indieauth';
import { expect, it, onTestFinished } from 'vitest';
import { BASE_URL, listen, startApp, startServer } from '../support/app.js';
import { buildRelease, hasRelease, RELEASES } from '../support/releases.js';

it.skipIf(!hasRelease(RELEASES.format2))(
  'shares callbacks and sessions with the release that keeps no notes of them',
  { timeout: 120_000 },
  async () => {
    const release = buildRelease(RELEASES.format2);
    onTestFinished(() => release.remove());
    const { IndieAuthModule, IndieAuthService } = createRequire(import.meta.url)(
      join(release.folder, 'dist/nest/index.js'),
    );
    const { server, alice } = await startServer({ preset: 'selfauth' });
    const store = new MemoryStore();
    const options = { baseUrl: BASE_URL, network: server.network, store };
    const old = await listen({ imports: [IndieAuthModule.forRoot(options)] });
    const next = await startApp({ store });

    for (const [from, to] of [
      [old, next],
      [next, old],
    ] as const) {
      const browser = from.visitor();
      const callback = await browser.approve(server, alice.me, { returnTo: '/order' });
      const copy = browser.clone(from.origin);
      browser.origin = to.origin;
      expect((await browser.get(callback)).location).toBe('/order');
      expect(await copy.get(callback)).toMatchObject({ status: 400, cookies: [] });
      const request = { headers: { cookie: browser.cookie } };
      for (const service of [old.app.get(IndieAuthService), next.service]) {
        expect((await service.identityOf(request)).me).toBe(alice.me);
      }
    }
    expect(server.requests.filter(({ params }) => params.code)).toHaveLength(2);
  },
);

import { IndieAuthService } from 'nestjs-indieauth';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { DataSource } from 'typeorm';
import { expect, it, onTestFinished, vi } from 'vitest';
import { GrantKeeper } from '../../examples/keep-grants-alive.js';
import { Photos } from '../../examples/publish-photo.js';
import { startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';
import { createDatabase, DATABASES, isMissing } from '../support/databases.js';
import { startTokenSite, TOKEN_KEY } from '../support/token-site.js';
import { DAY } from './support.js';

const OPTIONS = { scope: ['create'], tokenKeys: [TOKEN_KEY] };
const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));

async function signedIn() {
  const { server, alice } = await startServer();
  const { app, service, visitor } = await startApp(OPTIONS, { providers: [Photos] });
  await visitor().signIn(server, alice.me);
  return { server, app, service, identity: (await service.findIdentity(alice.me))! };
}

it.each([
  ['through the media endpoint', undefined, 2],
  ['in the post, if the site has no media endpoint', '{}', 1],
  ['in the post, if the site gives no configuration', '<h1>Not found</h1>', 1],
])('publishes a photo with tags %s', async (_how, config, requests) => {
  const { server, app, service, identity } = await signedIn();
  if (config) {
    vi.spyOn(service, 'fetch').mockResolvedValueOnce({ status: 200, headers: {}, text: config });
  }
  const before = server.requests.length;
  const url = await app.get(Photos).publish(identity, EVERY_BYTE, ['sea', 'été']);
  const sent = server.requests.slice(before).filter(({ method }) => method === 'POST');
  expect(sent).toHaveLength(requests);
  expect(server.uploads).toMatchObject([
    { name: 'photo.jpg', type: 'image/jpeg', bytes: EVERY_BYTE },
  ]);
  expect(server.posts).toMatchObject([
    { url, properties: { photo: [server.uploads[0]!.url], category: ['sea', 'été'] } },
  ]);
});

it('finds the media endpoint, and uploads a file to it', async () => {
  const { server, service, identity } = await signedIn();
  const { accessToken, rels } = await service.getGrant(identity);
  const config = await service.fetch(`${rels.micropub![0]}?q=config`, { accessToken });
  const form = new FormData();
  form.append('file', new Blob([EVERY_BYTE]), 'a.bin');
  const answer = await service.fetch(JSON.parse(config.text)['media-endpoint'], {
    accessToken,
    form,
  });
  expect(server.uploads).toMatchObject([{ url: answer.headers.location, bytes: EVERY_BYTE }]);
});

for (const kind of DATABASES) {
  it.skipIf(isMissing(kind))(
    `keeps an idle grant alive, beside a dead one, on ${kind}`,
    async () => {
      const database = await createDatabase(kind);
      onTestFinished(() => database.close());
      const db = await database.connect({ migrationsRun: true });
      const store = new TypeOrmStore(db);
      const [idle, dead] = [await startTokenSite(), await startTokenSite()];
      const first = await startApp({ ...OPTIONS, store });
      for (const site of [idle, dead]) {
        Object.assign(site, {
          fields: { expires_in: 14 * 86_400 },
          refreshLifetimeMs: 14 * DAY + 300_000,
        });
        await site.signIn(first.visitor());
      }
      dead.live.clear();
      await store.saveIdentity('https://no-tokens.example/', {});

      travel(5 * DAY);
      const asked = vi.spyOn(IndieAuthService.prototype, 'getGrant');
      onTestFinished(() => asked.mockRestore());
      const providers = [GrantKeeper, { provide: DataSource, useValue: db }];
      const { app, service } = await startApp({ ...OPTIONS, store }, { providers });
      await vi.waitUntil(
        () => asked.mock.settledResults.filter(({ type }) => type !== 'incomplete').length >= 2,
        20_000,
      );
      expect([asked.mock.calls.length, idle.refreshes()]).toEqual([2, 1]);

      for (let day = 0; day < 30; day++) {
        travel(DAY);
        await app.get(GrantKeeper).visitAll();
      }
      expect([await service.getAccessToken(idle.me), idle.refreshes()]).toEqual([
        idle.issued.at(-2),
        7,
      ]);
    },
    120_000,
  );
}

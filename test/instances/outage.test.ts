import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp, startServer } from '../support/app.js';
import { OUTAGES, startProxy } from '../support/database-proxy.js';
import { createDatabase } from '../support/databases.js';
import { race } from '../support/gate.js';
import { postgresUrl } from '../support/postgres.js';
import { startTokenSite, TOKEN_KEY } from '../support/token-site.js';
import { HTML } from '../support/visitor.js';

const POLL = { timeout: 15_000 };

async function setUp() {
  const database = await createDatabase('postgres');
  onTestFinished(() => database.close());
  const direct = new TypeOrmStore(await database.connect({ migrationsRun: true }));
  const proxy = await startProxy(database.url);
  const db = await database.connect({ url: proxy.url, poolSize: 3, connectTimeoutMS: 5000 });
  // A full pool, so that the outage can spoil all of it.
  await race(3, () => db.query('SELECT pg_sleep(0.01)'));
  return { proxy, direct, store: new TypeOrmStore(db) };
}

describe.skipIf(!postgresUrl())('while PostgreSQL is out of reach', () => {
  it.each(OUTAGES)(
    '(%s) every route answers 503, and all is as before afterwards',
    async (mode) => {
      const { proxy, store } = await setUp();
      const { server, alice, bob } = await startServer();
      const { visitor } = await startApp({ store });
      const [member, newcomer, forger] = [visitor(), visitor(), visitor()];
      await member.signIn(server, alice.me);
      const callback = await newcomer.approve(server, bob.me);
      for (const name of member.jar.keys()) forger.jar.set(name, 'A'.repeat(43));

      proxy.set(mode);
      const answers = await Promise.all([
        member.get('/me'),
        member.get('/me', HTML),
        forger.get('/me'),
        member.post('/indieauth/start', { url: alice.me }),
        member.post('/indieauth/logout'),
        newcomer.get(callback),
      ]);
      for (const answer of answers) {
        expect(answer).toMatchObject({ status: 503, cookies: [], location: '' });
        expect(answer.text).toContain('cannot reach its database');
      }

      proxy.set('up');
      await expect.poll(async () => (await member.get('/me')).status, POLL).toBe(200);
      expect((await forger.get('/me')).status).toBe(401);
      expect((await newcomer.get(callback)).status).toBe(303);
      expect((await newcomer.get('/me')).body.me).toBe(bob.me);
      const copy = member.clone();
      await member.post('/indieauth/logout');
      expect((await copy.get('/me')).status).toBe(401);
      expect((await member.signIn(server, alice.me)).status).toBe(303);
    },
  );

  it.each(['saveIdentity', 'saveSession', 'deleteSession'] as const)(
    'a second sign-in that fails at %s leaves the first one',
    async (method) => {
      const { proxy, store } = await setUp();
      const { server, alice, bob } = await startServer();
      const browser = (await startApp({ store })).visitor();
      await browser.signIn(server, alice.me);
      vi.spyOn(store, method).mockImplementationOnce((...args: unknown[]) => {
        proxy.set('reset');
        return Reflect.apply(TypeOrmStore.prototype[method], store, args);
      });
      expect(await browser.signIn(server, bob.me)).toMatchObject({ status: 503, cookies: [] });
      proxy.set('up');
      await expect.poll(async () => (await browser.get('/me')).body.me, POLL).toBe(alice.me);
    },
  );

  it('a token that is rotated just then reaches the other instances afterwards', async () => {
    const { proxy, store, direct } = await setUp();
    const site = await startTokenSite();
    const options = { scope: ['create'], tokenKeys: [TOKEN_KEY] };
    const b = await startApp({ store: direct, ...options });
    // Nest has one logger for the process, and the last app gets it.
    const a = await startApp({ store, ...options });
    await site.signIn(a.visitor());
    const stale = { rejected: site.issued[0] };
    site.before = () => proxy.set('reset');
    const token = await a.service.getAccessToken(site.me, stale);
    expect(a.logs).toContainEqual(expect.stringContaining('replaceTokens failed'));

    site.before = undefined;
    proxy.set('up');
    expect(await b.service.getAccessToken(site.me, stale)).toBe(token);
    expect(await b.service.getAccessToken(site.me, { rejected: token })).toBe(site.issued[4]);
    expect(site.refreshes()).toBe(2);
  });
});

import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { startServer } from '../support/app.js';
import { gate, race } from '../support/gate.js';
import { startInstance, type Instance } from '../support/instance.js';
import { createPostgres, postgresUrl, query } from '../support/postgres.js';
import { startTokenSite, TOKEN_KEY } from '../support/token-site.js';

const OPTIONS = { scope: ['create'], tokenKeys: [TOKEN_KEY] };

describe.skipIf(!postgresUrl())('two processes that share only PostgreSQL', () => {
  let database: Awaited<ReturnType<typeof createPostgres>>;
  let a: Instance, b: Instance;
  const either = (n: number) => (n % 2 ? a : b);

  // Both start on an empty database, so they also race to run the migration.
  beforeAll(async () => {
    database = await createPostgres();
    await race(2, async (n) => {
      const instance = await startInstance(database.url, OPTIONS);
      if (n) a = instance;
      else b = instance;
    });
  });
  afterAll(async () => {
    await Promise.all([a?.kill(), b?.kill()]);
    await database.close();
  });

  it('end on one a sign-in that began on the other', async () => {
    const { server, alice } = await startServer();
    const browser = a.visitor();
    const callback = await browser.approve(server, alice.me);
    browser.origin = b.origin;
    expect((await browser.get(callback)).status).toBe(303);
    expect((await browser.clone(a.origin).get('/me')).body.me).toBe(alice.me);
  });

  it('redeem one of 20 racing callbacks, at a server that would take the code again', async () => {
    const { server, alice } = await startServer({ preset: 'indiekit' });
    const browser = a.visitor();
    const callback = await browser.approve(server, alice.me);
    const answers = await race(20, (n) => browser.clone(either(n).origin).get(callback));
    const sessions = answers.map(({ cookies }) => cookies[0]?.split(';')[0]);
    expect([...new Set(sessions)]).toEqual([expect.stringContaining('indieauth_session=')]);
    expect(server.requests.filter(({ params }) => params.code)).toHaveLength(1);
  });

  it('make one identity of 20 racing first sign-ins', async () => {
    const { server, alice } = await startServer();
    const browsers = await race(20, async (n) => either(n).visitor());
    const callbacks = await race(20, (n) => browsers[n]!.approve(server, alice.me));
    await race(20, (n) => browsers[n]!.get(callbacks[n]!));
    const ids = await race(20, async (n) => (await browsers[n]!.get('/me')).body.id);
    const rows = await query(database.url, 'SELECT id FROM indieauth_identity WHERE me = $1', [
      alice.me,
    ]);
    expect([...new Set(ids)].map((id) => ({ id }))).toEqual(rows);
  });

  it.each(['logout', 'signOutEverywhere', 'deleteIdentity'])(
    "see each other's %s at once",
    async (how) => {
      const { server, alice } = await startServer();
      const browser = a.visitor();
      await browser.signIn(server, alice.me);
      const copy = browser.clone(b.origin);
      expect((await copy.get('/me')).status).toBe(200);
      await (how === 'logout' ? browser.post('/indieauth/logout') : a.call(how, alice.me));
      expect((await copy.get('/me')).status).toBe(401);
    },
  );

  it('make one refresh for 20 concurrent calls, and keep its rotated token', async () => {
    const site = await startTokenSite();
    site.fields = { expires_in: 1 };
    await site.signIn(a.visitor());
    site.fields = {};
    await new Promise((resolve) => setTimeout(resolve, 1000));
    // Slow enough for both to find the old token.
    site.before = () => new Promise((resolve) => setTimeout(resolve, 300));
    const tokens = await race(20, (n) => either(n).call('getAccessToken', site.me));
    expect([...new Set(tokens), site.refreshes()]).toEqual([site.issued[2], 1]);

    const next = await race(20, (n) =>
      either(n).call('getAccessToken', site.me, { rejected: tokens[0] }),
    );
    expect([...new Set(next), site.refreshes()]).toEqual([site.issued[4], 2]);
    expect(a.output() + b.output()).toContain('tokens_refreshed');
    for (const token of site.issued) expect(a.output() + b.output()).not.toContain(token);
  });

  it('take over the lock of a process that was killed in a refresh', async () => {
    const site = await startTokenSite();
    await site.signIn(a.visitor());
    const doomed = await startInstance(database.url, OPTIONS);
    onTestFinished(() => doomed.kill());
    const [server, rejected] = [gate(), site.issued[0]];
    site.before = server.pass;
    doomed.call('getAccessToken', site.me, { rejected }).catch(() => {});
    await server.reached;
    await doomed.kill();
    site.before = undefined;

    // Brings the end of the lock nearer by as much as it lasts, which spares the test that wait.
    const token = b.call('getAccessToken', site.me, { rejected });
    const sql =
      'UPDATE indieauth_token SET locked_until = locked_until - 35000 WHERE locked_until > 0 RETURNING 1';
    expect(await query(database.url, sql)).toHaveLength(1);
    expect(await token).toBe(site.issued[2]);
  });
});

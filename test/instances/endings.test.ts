import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { startServer } from '../support/app.js';
import { startInstance, type Instance } from '../support/instance.js';
import { createPostgres, postgresUrl, query } from '../support/postgres.js';
import { TOKEN_KEY } from '../support/token-site.js';

const OPTIONS = { scope: ['profile', 'create'], tokenKeys: [TOKEN_KEY] };

describe.skipIf(!postgresUrl())('a process', () => {
  let database: Awaited<ReturnType<typeof createPostgres>>;
  let survivor: Instance;
  beforeAll(async () => {
    database = await createPostgres();
    survivor = await startInstance(database.url, OPTIONS);
  });
  afterAll(async () => {
    await survivor?.kill();
    await database.close();
  });

  async function start() {
    const instance = await startInstance(database.url, OPTIONS);
    onTestFinished(() => instance.kill());
    return instance;
  }

  it.each([
    ['takeAttempt', []],
    ['saveIdentity', [{ name: 'Alice', tokens: false, session: false }]],
    ['saveTokens', [{ name: 'Alice', tokens: true, session: false }]],
    ['saveSession', [{ name: 'Alice', tokens: true, session: true }]],
  ])('that is killed in a callback after %s leaves only whole rows', async (step, rows) => {
    const { server, alice } = await startServer();
    const doomed = await start();
    await doomed.dieAfter(step);
    const browser = doomed.visitor();
    const callback = await browser.approve(server, alice.me);
    await expect(browser.get(callback)).rejects.toThrow();
    expect(await doomed.exited).toEqual([null, 'SIGKILL']);

    const has = (table: string) => `EXISTS (SELECT FROM ${table} WHERE identity_id = id)`;
    const sql = `SELECT name, ${has('indieauth_token')} AS tokens, ${has('indieauth_session')} AS session FROM indieauth_identity WHERE me = $1`;
    expect(await query(database.url, sql, [alice.me])).toEqual(rows);
    const token = await survivor.call('getAccessToken', alice.me).then(
      () => 'usable',
      ({ code }) => code,
    );
    expect(token).toBe(rows[0]?.tokens ? 'usable' : 'sign_in_required');

    browser.origin = survivor.origin;
    expect((await browser.get('/me')).status).toBe(401);
    expect((await browser.get(callback)).body.code).toBe('state_mismatch');
    await browser.signIn(server, alice.me);
    expect((await browser.get('/me')).body.me).toBe(alice.me);
  });

  it('exits by itself after app.close(), with no socket or timer left', async () => {
    const { server, alice } = await startServer();
    const instance = await start();
    await instance.visitor().signIn(server, alice.me);
    const rejected = await instance.call('getAccessToken', alice.me);
    await instance.call('getAccessToken', alice.me, { rejected });
    // Its pipes are the ones to this test.
    expect((await instance.close()).filter((kind) => kind !== 'PipeWrap')).toEqual([]);
    expect(await instance.exited).toEqual([0, null]);
  });
});

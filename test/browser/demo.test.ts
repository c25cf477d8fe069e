import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { chromiumPath, screenshot, useChromium } from '../support/chromium.js';
import { freePort } from '../support/ports.js';
import { createPostgres, postgresUrl, query } from '../support/postgres.js';
import { Visitor } from '../support/visitor.js';

const openPage = useChromium();
const SLOW = { timeout: 120_000 };

/** Runs what `npm start` runs, and reads from its output where to go. */
async function startDemo(env: Record<string, string>) {
  // The flag halves the work of starting PGlite, as it does in vitest.config.ts.
  const child = spawn(process.execPath, ['--liftoff-only', 'dist/demo/main.js'], { env });
  const exited = once(child, 'close');
  const stop = async (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal);
    return (await exited)[0];
  };
  onTestFinished(() => stop());
  let output = '';
  await new Promise<void>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => /Database: .*\n/.test((output += chunk)) && resolve());
    }
    void exited.then(() => reject(new Error(output)));
  });
  return { stop, url: /Open (\S+)/.exec(output)![1]!, me: /or with (\S+)/.exec(output)?.[1] ?? '' };
}

async function environment(extra: Record<string, string> = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'indieauth-demo-'));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return { PORT: String(await freePort()), DATA_DIR: folder, ...extra };
}

describe.skipIf(!chromiumPath)('the demo in a browser', () => {
  it.skipIf(!postgresUrl())('signs in from a guarded page, into PostgreSQL', SLOW, async () => {
    const database = await createPostgres();
    onTestFinished(database.close);
    const demo = await startDemo(await environment({ DATABASE_URL: database.url }));
    const { page, complaints } = await openPage({ viewport: { width: 900, height: 620 } });

    await page.goto(`${demo.url}/account?from=test`);
    await screenshot(page, 'sign-in');
    await page.getByLabel('Your website').fill(demo.me);
    await page.getByRole('button', { name: 'Sign in' }).click();
    await page.getByRole('button', { name: 'Approve' }).waitFor();
    await screenshot(page, 'consent');
    await page.getByRole('button', { name: 'Approve' }).click();
    await page.waitForURL(`${demo.url}/account?from=test`);
    await screenshot(page, 'account');

    expect(await page.getByRole('heading', { level: 1 }).textContent()).toBe('Alice Example');
    const photo = page.getByRole('img');
    expect(
      await photo.evaluate((image: { naturalWidth: number }) => image.naturalWidth),
    ).toBeGreaterThan(0);
    expect(await query(database.url, 'SELECT me, name, photo FROM indieauth_identity')).toEqual([
      { me: demo.me, name: 'Alice Example', photo: await photo.getAttribute('src') },
    ]);
    expect(complaints).toEqual([]);
  });

  it.skipIf(!postgresUrl())(
    'signs in somebody with no server, under their own URL',
    SLOW,
    async () => {
      const database = await createPostgres();
      onTestFinished(database.close);
      const demo = await startDemo(await environment({ DATABASE_URL: database.url }));
      const signIn = async () => {
        const { page } = await openPage({ viewport: { width: 360, height: 720 } });
        await page.goto(demo.url);
        await screenshot(page, 'home-phone');
        await page.getByRole('button', { name: 'Sign in as Bob' }).click();
        const approve = page.getByRole('button', { name: 'Continue' });
        await page.waitForURL((url) => url.origin !== demo.url);
        await screenshot(page, 'fallback-service');
        await approve.click();
        await page.waitForURL(`${demo.url}/account`);
        return page;
      };
      const [first, second] = [await signIn(), await signIn()];
      expect(await query(database.url, 'SELECT me, name FROM indieauth_identity')).toEqual([
        { me: demo.me.replace('alice', 'bob'), name: 'Bob Example' },
      ]);

      expect(await second.getByRole('listitem').count()).toBe(2);
      await screenshot(second, 'sessions');
      await second.getByRole('button', { name: 'End' }).click();
      await second.getByRole('button', { name: 'End' }).waitFor({ state: 'detached' });
      await first.reload();
      expect(first.url()).toContain('/indieauth/login');
    },
  );

  it('needs no configuration, stays signed in over a restart, and signs out', SLOW, async () => {
    const env = await environment();
    const demo = await startDemo(env);
    const { page } = await openPage({ viewport: { width: 900, height: 620 } });
    // The other name of loopback, whose cookies the callback would not get.
    await page.goto(`http://127.0.0.1:${env.PORT}/`);
    await screenshot(page, 'home');
    await page.getByRole('button', { name: 'Sign in as Alice' }).click();
    await page.getByRole('button', { name: 'Approve' }).click();
    await page.waitForURL(`${demo.url}/account`);

    await expect(startDemo(env)).rejects.toThrow(/Another demo/);
    expect(await demo.stop('SIGINT')).toBe(0);
    await startDemo(env);
    await page.reload();
    expect(await page.getByRole('heading', { level: 1 }).textContent()).toBe('Alice Example');
    await page.getByRole('link', { name: 'not allowed to see' }).click();
    await page.getByRole('heading', { name: 'You do not have access' }).waitFor();
    await screenshot(page, 'demo-forbidden');
    await page.goBack();
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByText('You are not signed in').waitFor();

    await page.getByRole('button', { name: 'Sign in as Carol' }).click();
    await page.getByRole('button', { name: 'Approve' }).click();
    await page.getByText('not_allowed').waitFor({ state: 'attached' });
    await screenshot(page, 'demo-not-allowed');
    await page.getByRole('link', { name: 'Back to IndieAuth demo' }).click();
    await page.getByRole('button', { name: 'Try a site with no server' }).click();
    await page.getByRole('heading', { name: 'Your site needs a sign-in server' }).waitFor();
    await screenshot(page, 'demo-no-server');
    await page.goto(`${demo.url}/indieauth/client`);
    await screenshot(page, 'client');
    await page.getByRole('link', { name: 'Back to IndieAuth demo' }).click();
    await page.getByRole('link', { name: 'Open the account page' }).click();
    await page.waitForURL(/\/indieauth\/login/);
  });
});

it('has no local server in production, and reaches nothing on loopback', SLOW, async () => {
  const env = await environment({ NODE_ENV: 'production' });
  const demo = await startDemo(env);
  const browser = new Visitor(`http://127.0.0.1:${env.PORT}`);
  expect(demo.me).toBe('');
  expect((await browser.get('/')).text).not.toContain('Alice');
  const { body } = await browser.post('/indieauth/start', { url: `http://127.0.0.1:${env.PORT}/` });
  expect(body.code).toBe('invalid_url');
});

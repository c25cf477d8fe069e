import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect, inject, onTestFinished } from 'vitest';
import { startTestServer } from '../../src/testing/index.js';
import { createPostgres, query } from '../support/postgres.js';
import { run, userEnv } from './commands.js';

/**
 * The apps have no lockfiles. They see the registry as it was on this day, so a new release cannot
 * break them. Move it forward when a dependency needs a newer version.
 */
const REGISTRY_DATE = '2026-12-20';

export const packed = inject('packed');

/** A folder outside the checkout, which is removed after the run. */
export function newFolder(name: string) {
  return mkdtempSync(join(packed.folder, `${name}-`));
}

export function copyApp(name: string) {
  const folder = newFolder(name);
  cpSync(join(import.meta.dirname, 'apps', name), folder, { recursive: true });
  return folder;
}

export async function npmInstall(folder: string, ...args: string[]) {
  await run(folder, 'npm', 'install', ...args, `--before=${REGISTRY_DATE}`);
}

/** Installs a package apart from every app, and resolves to the folder of its commands. */
export async function installTool(tool: string) {
  const folder = newFolder('tool');
  writeFileSync(join(folder, 'package.json'), '{}');
  await npmInstall(folder, tool);
  return join(folder, 'node_modules/.bin');
}

export function npx(folder: string, ...args: string[]) {
  return run(folder, 'npx', '--no', '--', ...args);
}

export async function useAlice() {
  const server = await startTestServer();
  onTestFinished(() => server.close());
  return { server, alice: server.addPerson('alice') };
}

/** Starts an app, which prints its URL, and checks that signing in opens its guarded route. */
export async function expectSignIn(folder: string, main: string, env = {}) {
  const app = spawn(process.execPath, [main], {
    cwd: folder,
    env: { ...userEnv, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(app, 'close');
  try {
    const lines = createInterface(app.stdout)[Symbol.asyncIterator]();
    const { value: url = 'The app ended' } = await lines.next();
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    const { server, alice } = await useAlice();

    expect((await fetch(`${url}/me`)).status).toBe(401);
    const cookie = await server.signIn(url, alice);
    const answer = await fetch(`${url}/me`, { headers: { cookie } });
    expect(await answer.json()).toMatchObject({
      me: alice.me,
      profile: { name: alice.profile.name },
    });
    return alice.me;
  } finally {
    app.kill();
    await closed;
  }
}

export async function expectSignInOnPostgres(folder: string, main: string) {
  const database = await createPostgres();
  onTestFinished(database.close);
  const me = await expectSignIn(folder, main, { DATABASE_URL: database.url });
  expect(await query(database.url, 'SELECT me FROM indieauth_identity')).toEqual([{ me }]);
}

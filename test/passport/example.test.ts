import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, it, onTestFinished } from 'vitest';
import { startServer } from '../support/app.js';
import { freePort } from '../support/ports.js';
import { Visitor } from '../support/visitor.js';

it("the manual's Express app explains failures, and signs in and out", async () => {
  const env = { PORT: String(await freePort()), SESSION_SECRET: 'only a test', LOCAL_SITE: '1' };
  const app = spawn(process.execPath, ['examples/passport.mjs'], { env });
  onTestFinished(() => void app.kill());
  await once(app.stdout, 'data');
  const browser = new Visitor(`http://localhost:${env.PORT}`, '/login');

  expect((await browser.post('/login', { url: 'ftp://a' })).text).toContain('That address');
  const denying = await startServer({ consent: 'deny' });
  expect((await browser.signIn(denying.server, denying.alice.me)).text).toContain('not approved');

  for (const preset of ['standard', 'selfauth'] as const) {
    const { server, alice } = await startServer({ preset });
    expect((await browser.get('/me')).status).toBe(401);
    expect((await browser.signIn(server, alice.me)).location).toBe('/me');
    expect((await browser.get('/me')).body).toEqual({ me: alice.me });
    await browser.post('/logout');
  }
});

import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import type { QueryRunner } from 'typeorm';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp, startServer } from '../support/app.js';
import { createDatabase, isMissing } from '../support/databases.js';
import { gate, race } from '../support/gate.js';
import { startInstance } from '../support/instance.js';
import { postgresUrl } from '../support/postgres.js';
import { buildRelease, hasRelease, RELEASES } from '../support/releases.js';
import { TOKEN_KEY } from '../support/token-site.js';
import type { Visitor } from '../support/visitor.js';

const deadline = vi.hoisted(() => ({ ms: 5000 }));
vi.mock('../../src/store/guarded-store.js', async (original) => ({
  ...(await original<object>()),
  get STORE_TIMEOUT_MS() {
    return deadline.ms;
  },
}));

const POOL = 3;
const OPTIONS = { scope: ['create', 'profile', 'email'], tokenKeys: [TOKEN_KEY] };
const asJson = (value: unknown) => JSON.parse(JSON.stringify(value));

describe.skipIf(!hasRelease(RELEASES.format2))(
  'beside the second release',
  { timeout: 120_000 },
  () => {
    let release: ReturnType<typeof buildRelease>;
    beforeAll(() => void (release = buildRelease(RELEASES.format2)), 120_000);
    afterAll(() => release.remove());

    for (const [kind, missing] of [
      ['postgres', !postgresUrl()],
      ['mariadb', isMissing('mariadb')],
    ] as const) {
      it.skipIf(missing)(
        `its rows open whole, and a slow migration harms nobody, on ${kind}`,
        async () => {
          const database = await createDatabase(kind);
          onTestFinished(() => database.close());
          const old = await startInstance(database.url, OPTIONS, release.folder);
          onTestFinished(() => old.kill());
          const { server, alice, bob } = await startServer();
          const [member, newcomer] = [old.visitor(), old.visitor()];
          await member.get(await member.approve(server, alice.me), { 'user-agent': 'A browser' });
          const callback = await newcomer.approve(server, bob.me, { returnTo: '/notes' });

          const db = await database.connect({ poolSize: POOL, connectTimeoutMS: 5000 });
          expect(await db.runMigrations()).toEqual([]);
          const next = await startApp({ store: new TypeOrmStore(db), ...OPTIONS });
          const onBoth = (browser: Visitor) =>
            race(
              2,
              async (n) => (await browser.clone(n ? next.origin : old.origin).get('/me')).body,
            );
          const expectAlike = async (browser: Visitor, { me }: { me: string }) => {
            const [before, after] = await onBoth(browser);
            expect(before).toMatchObject({ me, profile: { name: expect.any(String) } });
            expect(after).toEqual(before);
            for (const method of ['listSessions', 'getGrant'] as const) {
              expect(asJson(await next.service[method](me))).toEqual(await old.call(method, me));
            }
          };
          await expectAlike(member, alice);
          expect(await next.service.listSessions(alice)).toMatchObject([
            { userAgent: 'A browser' },
          ]);

          const slow = gate();
          onTestFinished(slow.open);
          class Slow1900000000000 {
            async up(runner: QueryRunner) {
              if (kind === 'mariadb') await runner.query('LOCK TABLES indieauth_session WRITE');
              await runner.query('ALTER TABLE indieauth_session ADD note text');
              await slow.pass();
              if (kind === 'mariadb') await runner.query('UNLOCK TABLES');
            }
          }
          const admin = await database.connect({ migrations: [Slow1900000000000] });
          const migrating = admin.runMigrations();
          await slow.reached;
          const patient = member.get('/me');
          deadline.ms = 300;
          for (let round = 0; round < 3; round++) {
            const answers = await race(2 * POOL, () => member.clone(next.origin).get('/me'));
            expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([503]));
          }
          deadline.ms = 5000;
          const waiting =
            kind === 'postgres'
              ? "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
              : "information_schema.processlist WHERE db = DATABASE() AND state LIKE 'Waiting for%lock'";
          // All that may be left is the other release's one lookup.
          const count = async () => (await admin.query(`SELECT 1 FROM ${waiting}`)).length;
          await expect.poll(count, { timeout: 10_000 }).toBeLessThanOrEqual(1);
          slow.open();
          await Promise.all([migrating, patient]);

          newcomer.origin = next.origin;
          expect((await newcomer.get(callback)).location).toBe('/notes');
          await expectAlike(member, alice);
          await expectAlike(newcomer, bob);
          await member.clone(next.origin).post('/indieauth/logout');
          expect((await member.get('/me')).status).toBe(401);
        },
      );
    }
  },
);

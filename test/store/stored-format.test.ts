// Databases out there hold these values. If a test here fails, mend the code and not the fixture.
import { IndieAuthExchangeService } from 'nestjs-indieauth';
import { indieAuthMigrations, TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { expect, it, onTestFinished, vi } from 'vitest';
import * as tokens from '../../src/client/tokens/tokens.js';
import { Keyring } from '../../src/vault/keyring.js';
import { startApp } from '../support/app.js';
import { travel } from '../support/clock.js';
import { createDatabase, DATABASES, isMissing } from '../support/databases.js';
import stored from './stored-rows.json' with { type: 'json' };

const KEY = 'a key for tests, and for nothing else';

it('opens a known sealed value', () => {
  const sealed =
    'v1.8dTikYteCiTFPNuPmXETWH6LMuLSg2DDP-KzRjx2SE6QIeprn34yyR6Hy1ES9Cp63lm0QbHaxWns_Y_R2rA';
  for (const key of [KEY, Buffer.from(KEY)]) {
    const { text } = new Keyring([key]).open(sealed, 'id https://alice.example/');
    expect(text).toBe('Sealed once, opened for ever: 🦊');
  }
});

it('keeps the name that the first migration is recorded under', () => {
  expect(new indieAuthMigrations[0]!().name).toBe('CreateIndieAuthTables0000000000001');
});

for (const kind of DATABASES) {
  it.skipIf(isMissing(kind))(`uses rows of the first release on ${kind}`, async () => {
    const database = await createDatabase(kind);
    onTestFinished(() => database.close());
    const first = await database.connect({
      migrations: indieAuthMigrations.slice(0, 1),
      migrationsRun: true,
    });
    for (const [table, row] of Object.entries(stored.rows)) {
      const marks = Object.keys(row).map((_, n) => first.driver.createParameter('', n));
      const sql = `INSERT INTO ${table} (${Object.keys(row).join()}) VALUES (${marks.join()})`;
      await first.query(sql, Object.values(row));
    }
    const copy = kind === 'sqljs' && { database: first.sqljsManager.exportDatabase() };
    const db = await database.connect({ migrationsRun: true, ...copy });

    // The server in these rows is gone, so nothing may be sent to it.
    const { me } = stored.user;
    const redeem = async () => ({ me, profile: {} });
    const refresh = vi.spyOn(tokens, 'refresh').mockImplementation(async (_network, same) => same);
    onTestFinished(() => refresh.mockRestore());
    const { service, visitor } = await startApp(
      { store: new TypeOrmStore(db), tokenKeys: [KEY], network: {} },
      { override: (app) => app.overrideProvider(IndieAuthExchangeService).useValue({ redeem }) },
    );
    travel(stored.now - Date.now());

    const { cookie } = stored;
    expect((await visitor().get('/me', { cookie })).body).toEqual(stored.user);
    expect(await service.getGrant(me)).toEqual(stored.grant);
    expect((await visitor().get(stored.callback, { cookie })).location).toBe('/notes');
    expect(refresh).not.toHaveBeenCalled();
    // Long before the `refreshAt` that these rows hold.
    travel(stored.grant.expiresAt - 1800_000 - Date.now());
    await service.getGrant(me);
    expect(refresh.mock.calls).toEqual([[expect.anything(), stored.tokens]]);
  });
}

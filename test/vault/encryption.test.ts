import { randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Keyring } from '../../src/vault/keyring.js';
import { startApp } from '../support/app.js';
import { createDatabase, DATABASES, isMissing, type DatabaseKind } from '../support/databases.js';
import { json, link, page } from '../support/sites.js';
import { TOKEN_KEY } from '../support/token-site.js';
import { signedIn } from './support.js';

const NEW_KEY = randomBytes(32);
const UNREADABLE = { code: 'invalid_config', message: expect.stringContaining('tokenKeys') };

async function connect(kind: DatabaseKind) {
  const database = await createDatabase(kind);
  onTestFinished(() => database.close());
  return database.connect({ migrationsRun: true });
}

it('does not start with token scopes and no key', async () => {
  await expect(startApp({ scope: ['create'] })).rejects.toMatchObject(UNREADABLE);
});

it('shows no token or cookie in req.user, logs, events, errors or the database', async () => {
  const db = await connect('sqljs');
  const { site, me, first, browser, another, logs } = await signedIn({}, new TypeOrmStore(db));
  const seen: unknown[] = [(await browser.post('/me')).body];
  expect(seen).toMatchObject([{ me }]);
  const app = await another({ onEvent: (event) => seen.push(event) });
  const second = await app.service.getAccessToken(me, { rejected: first });
  site.before = () =>
    json({ error: 'server_error', error_description: site.issued.slice(2).join() }, 500);
  seen.push(await app.service.getAccessToken(me, { rejected: second }).catch((error) => error));
  seen.push(await app.service.revokeTokens(me).catch((error) => error));

  const [{ sealed }] = await db.query('SELECT sealed FROM indieauth_token');
  const everything = [
    inspect([seen, logs, app.logs], { depth: null }),
    Buffer.from(db.sqljsManager.exportDatabase()).toString('latin1'),
    Buffer.from(JSON.parse(sealed).slice('v1.'.length), 'base64url').toString('latin1'),
  ].join();
  expect(everything).toContain('server_error');
  for (const secret of [...site.issued, ...browser.jar.values(), TOKEN_KEY]) {
    expect(everything).not.toContain(secret);
  }
});

describe('a copied value', () => {
  it("does not open in another identity's row", async () => {
    const { service, site, store, id, me, visitor } = await signedIn();
    await site.signIn(visitor(), 'bob');
    const bob = (await store.findIdentity(`${me}bob`))!;
    await store.saveTokens(bob.id, (await store.findTokens(id))!);
    await expect(service.getAccessToken(bob)).rejects.toMatchObject(UNREADABLE);
  });

  it('does not open for a later identity with the same me', async () => {
    const { service, store, id, me } = await signedIn();
    const stored = (await store.findTokens(id))!;
    await store.deleteIdentity(id);
    await store.saveTokens((await store.saveIdentity(me, {})).id, stored);
    await expect(service.getAccessToken(me)).rejects.toMatchObject(UNREADABLE);
  });

  it('does not open when its row is given another me', async () => {
    const store = new TypeOrmStore(await connect('sqljs'));
    const { service, id } = await signedIn({}, store);
    const me = 'https://mallory.example/';
    await store.identities.update(id, { me });
    await expect(service.getAccessToken(me)).rejects.toMatchObject(UNREADABLE);
  });
});

describe('keys', () => {
  it('are rotated by reading the tokens, with no refresh', async () => {
    const { site, me, first, another } = await signedIn();
    const read = async (...tokenKeys: (string | Buffer)[]) =>
      (await another({ tokenKeys })).service.getAccessToken(me);
    expect(await read(TOKEN_KEY, NEW_KEY)).toBe(first);
    await expect(read(NEW_KEY)).rejects.toMatchObject(UNREADABLE);
    expect(await read(NEW_KEY, TOKEN_KEY)).toBe(first);
    expect(await read(NEW_KEY)).toBe(first);
    await expect(read(TOKEN_KEY)).rejects.toMatchObject(UNREADABLE);
    expect(site.refreshes()).toBe(0);
  });

  it('that are lost stop neither a new sign-in nor a deletion', async () => {
    const { service, site, me, another } = await signedIn();
    const app = await another({ tokenKeys: [NEW_KEY] });
    await site.signIn(app.visitor());
    expect(await app.service.getAccessToken(me)).toBe(site.issued[2]);
    await service.deleteIdentity(me);
    expect(await service.findIdentity(me)).toBeUndefined();
  });
});

describe('a sealed value', () => {
  const keyring = new Keyring([TOKEN_KEY]);

  it('is new each time', () => {
    expect(keyring.seal('text', 'owner')).not.toBe(keyring.seal('text', 'owner'));
  });

  it('does not open with any byte changed, cut short, or under another format', () => {
    const sealed = keyring.seal('text', 'owner');
    expect(keyring.open(sealed, 'owner').text).toBe('text');
    const bytes = Buffer.from(sealed.slice('v1.'.length), 'base64url');
    const damaged = [...bytes.keys()]
      .flatMap((at) => [bytes.subarray(0, at), bytes.with(at, bytes[at]! ^ 1)])
      .map((changed) => `v1.${Buffer.from(changed).toString('base64url')}`);
    for (const value of [...damaged, sealed.replace('v1', 'v2')]) {
      expect(() => keyring.open(value, 'owner')).toThrow('tokenKeys');
    }
  });
});

for (const kind of DATABASES) {
  it.skipIf(isMissing(kind))(
    `stores the largest grant that a server can give on ${kind}`,
    async () => {
      const store = new TypeOrmStore(await connect(kind));
      const { service, site, browser, id, me } = await signedIn({}, store);
      // JSON writes each quote and backslash as two characters.
      const token = '"'.repeat(8192);
      const scope = Array.from({ length: 64 }, (_, n) => `${n}`.padEnd(128, 'x'));
      const links = Array.from({ length: 8 }, (_, n) => link('me', `/?${n}${'\\'.repeat(1990)}`));
      site.sites.serve(me, page(site.links + links.join('')));
      site.fields = { access_token: token, refresh_token: token, scope: scope.join(' ') };
      await site.signIn(browser);
      expect((await store.findTokens(id))!.sealed.length).toBeGreaterThan(90_000);
      expect(await service.getGrant(me)).toMatchObject({ accessToken: token, scope });
    },
  );
}

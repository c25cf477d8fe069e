import { ForbiddenException } from '@nestjs/common';
import { MemoryStore, type IndieAuthEvent } from 'nestjs-indieauth';
import { describe, expect, it, vi } from 'vitest';
import { AddressPolicy } from '../../src/network/index.js';
import { permitsFor } from '../../src/web/access/allow.js';
import { startApp, startServer } from '../support/app.js';

describe('allow', () => {
  it('refuses somebody who is not listed, and stores nothing of them', async () => {
    const { server, alice, bob } = await startServer();
    const { visitor, service } = await startApp({ allow: [alice.me] });
    const browser = visitor();
    const refused = await browser.signIn(server, bob.me);
    expect(refused).toMatchObject({ status: 403, body: { code: 'not_allowed' }, cookies: [] });
    expect(await service.findIdentity(bob.me)).toBeUndefined();
    expect((await browser.signIn(server, alice.me)).status).toBe(303);
  });

  it('goes by the confirmed identity, not by what was typed', async () => {
    const { server, alice, bob } = await startServer();
    const browser = (await startApp({ allow: [alice.me] })).visitor();
    const url = new URL((await browser.post('/indieauth/start', { url: alice.me })).location);
    url.searchParams.set('me', bob.me);
    expect((await browser.get(await server.authorize(url))).body.code).toBe('not_allowed');
  });

  it('locks out a session whose identity has left the list', async () => {
    const { server, alice } = await startServer();
    const store = new MemoryStore();
    const browser = (await startApp({ store, allow: [alice.me] })).visitor();
    await browser.signIn(server, alice.me);
    expect(
      (await browser.clone((await startApp({ store, allow: [] })).origin).get('/me')).status,
    ).toBe(403);
  });

  it.each([
    [' Alice.Example ', 'https://alice.example/', true],
    ['HTTPS://bücher.example.#me', 'https://xn--bcher-kva.example/', true],
    ['http://alice.example', 'http://alice.example/', true],
    ['alice.example', 'http://alice.example/', false],
    ['alice.example', 'https://alice.example/bob', false],
    ['alice.example', 'https://alice.example.evil.example/', false],
    ['host.example/alice', 'https://host.example/Alice', false],
    ['host.example/alice', 'https://host.example/alice/', false],
  ])('reads the listed %j against %s as %s', (listed, me, expected) => {
    expect(permitsFor('allow', [listed], new AddressPolicy())(me)).toBe(expected);
  });

  it.each([undefined, 'yes', 1, {}])('takes the answer %j for a no', async (answer) => {
    expect(await permitsFor('allow', (() => answer) as never, new AddressPolicy())('a')).toBe(
      false,
    );
  });
});

describe('onSignIn', () => {
  it('gets the stored identity, the links of its page and returnTo', async () => {
    const { server, alice } = await startServer();
    const onSignIn = vi.fn();
    const browser = (await startApp({ onSignIn })).visitor();
    await browser.signIn(server, alice.me, { returnTo: '/next' });
    const [identity, context] = onSignIn.mock.calls[0]!;
    expect(identity).toMatchObject({ id: (await browser.get('/me')).body.id, me: alice.me });
    expect(context).toMatchObject({
      returnTo: '/next',
      rels: { micropub: [server.endpoints.micropub] },
    });
  });

  it.each([
    ['false', async () => false, 403],
    ['null', async () => null, 403],
    ["the app's own exception", () => Promise.reject(new ForbiddenException()), 403],
    ['a crash', () => Promise.reject(new Error('bug')), 500],
  ])('refuses with %s, leaving no session and no tokens', async (_name, onSignIn, status) => {
    const { server, alice } = await startServer();
    const { visitor, service } = await startApp({
      onSignIn,
      scope: ['create'],
      tokenKeys: ['k'.repeat(32)],
    });
    expect(await visitor().signIn(server, alice.me)).toMatchObject({ status, cookies: [] });
    await expect(service.getAccessToken(alice)).rejects.toMatchObject({ code: 'sign_in_required' });
  });
});

it('keeps tokens at sign-out, and revokes them when the app asks (C505)', async () => {
  const { server, alice } = await startServer();
  const { visitor, service } = await startApp({ scope: ['create'], tokenKeys: ['k'.repeat(32)] });
  const revocations = () => server.requests.filter(({ endpoint }) => endpoint === 'revocation');
  const browser = visitor();
  await browser.signIn(server, alice.me);
  await browser.post('/indieauth/logout');
  const token = await service.getAccessToken(alice);
  expect(revocations()).toEqual([]);
  await service.revokeTokens(alice);
  expect(revocations().map(({ params }) => params.token)).toContain(token);
});

describe('logs and events', () => {
  it('have the code of each success and failure, and no secret', async () => {
    const { server, alice } = await startServer();
    const events: IndieAuthEvent[] = [];
    const { visitor, logs } = await startApp({ onEvent: (event) => events.push(event) });
    logs.length = 0;
    const browser = visitor();
    await browser.signIn(server, alice.me);
    const secrets = [...browser.jar.values()];
    await browser.post('/indieauth/logout');
    const callback = await browser.approve(server, alice.me);
    callback.searchParams.set(
      'error',
      `x\n[Nest] LOG signed_in ${callback.searchParams.get('code')}`,
    );
    await browser.get(callback);

    expect(events).toEqual([
      { ok: true, code: 'started', me: alice.me },
      { ok: true, code: 'signed_in', me: alice.me },
      { ok: true, code: 'signed_out', me: alice.me },
      { ok: true, code: 'started', me: alice.me },
      { ok: false, code: 'authorization_failed', error: expect.any(Error) },
    ]);
    expect(logs).toEqual(
      events.map(({ ok, code }) => expect.stringMatching(`^${ok ? 'log' : 'warn'} ${code}: .*$`)),
    );
    const { code, code_verifier } = server.requests.find(({ params }) => params.code)!.params;
    for (const secret of [...secrets, code, code_verifier, callback.searchParams.get('code')]) {
      expect(logs.join()).not.toContain(secret);
    }
  });

  it.each([
    ['throws', () => JSON.parse('')],
    ['rejects', () => Promise.reject(new Error('bug'))],
  ])('do not fail a sign-in when onEvent %s', async (_name, onEvent) => {
    const { server, alice } = await startServer();
    const { visitor, logs } = await startApp({ onEvent });
    expect((await visitor().signIn(server, alice.me)).status).toBe(303);
    expect(logs).toContainEqual(expect.stringMatching(/^error onEvent failed/));
  });
});

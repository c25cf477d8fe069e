import { UseGuards } from '@nestjs/common';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import {
  AllowOnly,
  CurrentIdentity,
  CurrentSession,
  IndieAuthGuard,
  MemoryStore,
  Public,
  type Identity,
  type Session,
} from 'nestjs-indieauth';
import { describe, expect, it, vi } from 'vitest';
import { BASE_URL, PLATFORMS, startApp, startServer } from '../support/app.js';
import { connect } from '../support/socket.js';

const FRONT = 'http://front.app.test';

@UseGuards(IndieAuthGuard)
@WebSocketGateway()
class Gateway {
  @SubscribeMessage('me')
  me(@CurrentIdentity() { me }: Identity, @CurrentSession() { id }: Session) {
    return { me, id };
  }

  @Public()
  @SubscribeMessage('open')
  open(@CurrentIdentity() identity?: Identity) {
    return { me: identity?.me ?? null };
  }

  @AllowOnly('admin.test')
  @SubscribeMessage('admin')
  admin() {
    return 'in';
  }
}

@WebSocketGateway()
class Unguarded {
  @SubscribeMessage('unguarded')
  me(@CurrentIdentity() identity?: Identity) {
    return { me: identity?.me ?? null };
  }
}

async function setUp(platform?: (typeof PLATFORMS)[number], allow = () => true) {
  const { server, alice } = await startServer();
  const store = new MemoryStore();
  const app = await startApp(
    { store, allow, trustedOrigins: [FRONT] },
    { platform, providers: [Gateway, Unguarded] },
  );
  const browser = app.visitor();
  await browser.signIn(server, alice.me);
  return { ...app, alice, store, browser, cookie: browser.cookie };
}

describe.each(
  PLATFORMS.flatMap((platform) => ['websocket', 'polling'].map((by) => [platform, by] as const)),
)('the guard on a gateway on %s, by %s', (platform, transport) => {
  it("admits the handshake's session until it ends", async () => {
    const { origin, cookie, alice, browser, service } = await setUp(platform);
    const ask = await connect(origin, { cookie, origin: BASE_URL }, transport);
    const [session] = await service.listSessions(alice);
    expect(await ask('me')).toEqual({ me: alice.me, id: session!.id });
    expect(await ask('admin')).toMatchObject({ status: 'error', code: 'not_allowed' });
    await browser.post('/indieauth/logout');
    expect(await ask('me')).toMatchObject({ status: 'error', code: 'not_signed_in' });
    expect(await ask('open')).toEqual({ me: null });
  });

  it.each([
    [FRONT, true],
    ['http://evil.app.test', false],
    ['null', false],
  ])('decides on the Origin %s', async (from, admitted) => {
    const { origin, cookie, alice } = await setUp(platform);
    const ask = await connect(origin, { cookie, origin: from }, transport);
    expect(await ask('me')).toMatchObject(
      admitted ? { me: alice.me } : { code: 'cross_site_request' },
    );
    expect(await ask('open')).toEqual({ me: admitted ? alice.me : null });
  });
});

it('names nobody to a handler with no guard, whoever an earlier message was from', async () => {
  const { origin, cookie, alice } = await setUp();
  const ask = await connect(origin, { cookie });
  expect(await ask('me')).toMatchObject({ me: alice.me });
  expect(await ask('unguarded')).toEqual({ me: null });
});

it("admits the app's own pages to a gateway on another port", async () => {
  const { origin, cookie, alice } = await setUp();
  const headers = { cookie, origin: BASE_URL, 'sec-fetch-site': 'same-site' };
  expect(await (await connect(origin, headers, 'polling'))('me')).toMatchObject({ me: alice.me });
});

it('refuses a handshake that asks for JSONP and names no origin', async () => {
  const { origin, cookie, service } = await setUp();
  expect(await (await connect(`${origin}?j=0`, { cookie }))('me')).toMatchObject({
    code: 'cross_site_request',
  });
  for (const url of ['/?EIO=4&transport=polling&j=0', '/?transport=polling&%6a=0']) {
    expect(await service.identityOf({ method: 'GET', url, headers: { cookie } })).toBeUndefined();
  }
});

it("tells a gateway's client when the store is down, and names nobody meanwhile", async () => {
  const { origin, cookie, store } = await setUp();
  const ask = await connect(origin, { cookie });
  await ask('me');
  vi.spyOn(store, 'findSession').mockRejectedValue(new Error('down'));
  expect(await ask('open')).toEqual({ me: null });
  expect(await ask('me')).toMatchObject({ code: 'store_unavailable' });
});

it('keeps a public handler up when `identify` cannot read a handshake', async () => {
  const identify = () => Promise.reject(new TypeError('no session'));
  const { origin } = await startApp({ session: false, identify }, { providers: [Gateway] });
  const ask = await connect(origin, {});
  expect(await ask('open')).toEqual({ me: null });
  expect(await ask('me')).toMatchObject({ status: 'error' });
});

describe('identityOf', () => {
  it('asks the store and `allow` each time', async () => {
    let open = true;
    const { service, cookie, alice } = await setUp('express', () => open);
    const request = { method: 'GET', headers: { cookie } };
    expect(await service.identityOf({ headers: {} })).toBeUndefined();
    expect((await service.identityOf(request))?.me).toBe(alice.me);
    open = false;
    expect(await service.identityOf(request)).toBeUndefined();
    open = true;
    await service.signOutEverywhere(alice);
    expect(await service.identityOf(request)).toBeUndefined();
  });

  it.each([
    ['a handshake', {}, {}, false],
    ['an upgrade', { method: 'GET' }, { upgrade: 'websocket' }, false],
    ['long polling', { method: 'GET', url: '/socket.io/?EIO=4' }, {}, false],
    ['a request that CORS governs', { method: 'GET', url: '/' }, {}, true],
  ])('decides on %s from a foreign origin', async (_name, request, headers, found) => {
    const { service, cookie } = await setUp();
    const foreign = { ...request, headers: { ...headers, cookie, origin: 'http://evil.app.test' } };
    expect(Boolean(await service.identityOf(foreign))).toBe(found);
  });
});

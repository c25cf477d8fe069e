import { once } from 'node:events';
import { UseGuards, UseInterceptors, type CallHandler } from '@nestjs/common';
import type { ExecutionContext, INestApplication } from '@nestjs/common';
import { WsAdapter } from '@nestjs/platform-ws';
import { ConnectedSocket, MessageBody, SubscribeMessage } from '@nestjs/websockets';
import { WebSocketGateway } from '@nestjs/websockets';
import { CurrentIdentity, IndieAuthGuard, MemoryStore, Public } from 'nestjs-indieauth';
import { RequireToken } from 'nestjs-indieauth';
import type { HttpRequest, Identity, IndieAuthModuleOptions } from 'nestjs-indieauth';
import { TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { io } from 'socket.io-client';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { PlainGateway } from '../../examples/ws-gateway.js';
import { startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';
import { createDatabase } from '../support/databases.js';
import { gate } from '../support/gate.js';
import { postgresUrl } from '../support/postgres.js';

type Adapter = 'Socket.IO' | 'ws';
type Socket = { handshake: HttpRequest };

const upTo = (length: number) => Array.from({ length }, (_, n) => n);
const slowPipe = { transform: async (value: unknown) => value };

/** `heard` has the data of each answer and exception. */
async function open(adapter: Adapter, origin: string, cookie: string, others = {}) {
  const headers = { cookie, ...others };
  const heard: unknown[] = [];
  let send: (event: string, data?: unknown) => void;
  if (adapter === 'ws') {
    const socket = new WebSocket(origin, { headers });
    onTestFinished(() => socket.terminate());
    socket.on('message', (text: Buffer) => heard.push(JSON.parse(text.toString()).data));
    await once(socket, 'open');
    send = (event, data) => socket.send(JSON.stringify({ event, data }));
  } else {
    const socket = io(origin, { transports: ['websocket'], extraHeaders: headers, forceNew: true });
    onTestFinished(() => void socket.close());
    socket.onAny((_event, data) => heard.push(data));
    await new Promise<void>((resolve) => socket.on('connect', resolve));
    send = (event, data) => socket.emit(event, data);
  }
  const until = (count: number) =>
    vi.waitUntil(() => heard.length >= count, { interval: 5, timeout: 20_000 });
  const ask = async (event: string, data?: unknown) => {
    const index = heard.length;
    send(event, data);
    await until(index + 1);
    return heard[index];
  };
  return { heard, send, until, ask };
}

/** Nest 11 has no limit of its own, and Nest 12 has one of 1,000. */
const withWs = (app: INestApplication) =>
  app.useWebSocketAdapter(new WsAdapter(app, { maxConcurrentMessages: Infinity }));

async function setUp(adapter: Adapter, options: Partial<IndieAuthModuleOptions> = {}) {
  const handled: number[] = [];
  const hold = gate();
  const holding = {
    intercept: (_: ExecutionContext, next: CallHandler) => hold.pass().then(() => next.handle()),
  };
  const answer = (data: unknown) => ({ event: 'answer', data });

  @WebSocketGateway()
  class Gateway {
    handleConnection(socket: Socket, request: HttpRequest) {
      if (adapter === 'ws') socket.handshake = request;
    }

    @UseGuards(IndieAuthGuard)
    @SubscribeMessage('plain')
    plain(@MessageBody() n: number) {
      return answer(handled.push(n));
    }

    @Public()
    @UseGuards(IndieAuthGuard, IndieAuthGuard)
    @SubscribeMessage('piped')
    piped(@MessageBody(slowPipe, slowPipe) n: number) {
      return answer(handled.push(n));
    }

    @UseGuards(IndieAuthGuard)
    @UseInterceptors(holding)
    @SubscribeMessage('held')
    held(@CurrentIdentity() identity?: Identity) {
      return answer({ held: identity?.me });
    }

    @UseGuards(IndieAuthGuard)
    @SubscribeMessage('other')
    other(@MessageBody() n: number) {
      return answer(handled.push(n));
    }

    @SubscribeMessage('user')
    user(@ConnectedSocket() { handshake }: Socket) {
      return answer((handshake.user as Identity | undefined)?.me ?? null);
    }
  }
  const { server, alice } = await startServer();
  const { store = new MemoryStore() } = options;
  const configure = adapter === 'ws' ? withWs : undefined;
  const app = await startApp({ store, ...options }, { providers: [Gateway], configure });
  const browser = app.visitor();
  await browser.signIn(server, alice.me);
  const socket = await open(adapter, app.origin, browser.cookie);
  return { ...app, ...socket, server, alice, browser, store, handled, hold };
}

describe.each(['Socket.IO', 'ws'] as const)('the messages of a socket, with %s', (adapter) => {
  it('reach their handlers in order, whatever pipes those have', async () => {
    const { send, until, handled } = await setUp(adapter);
    for (const n of upTo(200)) send(n % 3 ? 'plain' : 'piped', n);
    await until(200);
    expect(handled).toEqual(upTo(200));
  });

  it.skipIf(!postgresUrl())('stay in order on PostgreSQL', async () => {
    const database = await createDatabase('postgres');
    onTestFinished(() => database.close());
    const store = new TypeOrmStore(await database.connect({ migrationsRun: true }));
    const { send, until, handled } = await setUp(adapter, { store });
    for (const n of upTo(1000)) send('plain', n);
    await until(1000);
    expect(handled).toEqual(upTo(1000));
  });

  it('stay in order while the first one notes a use for `idleMs`', async () => {
    const session = { idleMs: 600_000 };
    const { send, ask, until, handled, store } = await setUp(adapter, { session });
    const touch = gate();
    vi.spyOn(store, 'touchSession').mockImplementation(touch.pass);
    travel(60_000);
    send('plain', 0);
    await touch.reached;
    send('plain', 1);
    await ask('user');
    touch.open();
    await until(3);
    expect(handled).toEqual([0, 1]);
  });

  it('are refused after a sign-out, even behind one that was let in', async () => {
    const { send, ask, until, heard, handled, store, service, alice } = await setUp(adapter);
    const lookup = gate();
    vi.spyOn(store, 'findSession').mockImplementationOnce(async (key) => {
      const found = await MemoryStore.prototype.findSession.call(store, key);
      return lookup.pass().then(() => found);
    });
    send('plain', 0);
    await lookup.reached;
    await service.signOutEverywhere(alice);
    send('plain', 1);
    await ask('user');
    lookup.open();
    await until(3);
    expect(handled).toEqual([0]);
    expect(heard[2]).toMatchObject({ code: 'not_signed_in' });
    expect(await ask('user')).toBeNull();
  });

  it('keep their own identity while a later one is refused', async () => {
    const { send, ask, until, heard, hold, browser, alice } = await setUp(adapter);
    send('held');
    await hold.reached;
    await browser.post('/indieauth/logout');
    expect(await ask('held')).toMatchObject({ code: 'not_signed_in' });
    hold.open();
    await until(2);
    expect(heard[1]).toEqual({ held: alice.me });
  });

  it('are refused while 2,000 wait, and served again afterwards', async () => {
    const { send, ask, until, handled, store } = await setUp(adapter);
    const lookup = gate();
    const find = vi.spyOn(store, 'findSession').mockImplementation(async (key) => {
      await lookup.pass();
      return MemoryStore.prototype.findSession.call(store, key);
    });
    for (const n of upTo(2000)) send(n % 2 ? 'plain' : 'other', n);
    expect(await ask('piped', -1)).toMatchObject({ code: 'rate_limited' });
    expect(find).toHaveBeenCalledTimes(2000);
    lookup.open();
    await until(2001);
    expect(handled).toEqual(upTo(2000));
    expect(await ask('piped', -1)).toBe(2001);
  });

  it('leave `handshake.user` only until the sign-out', async () => {
    const { ask, browser, alice, server, visitor, service } = await setUp(adapter);
    await ask('plain');
    const other = visitor();
    await other.signIn(server, alice.me);
    await other.post('/indieauth/logout');
    await service.signOutEverywhere('https://nobody.example/');
    expect(await ask('user')).toBe(alice.me);
    await browser.post('/indieauth/logout');
    expect(await ask('user')).toBeNull();
  });
});

it('keeps messages in order when one of them meets @RequireToken() twice', async () => {
  const handled: number[] = [];
  @RequireToken()
  @WebSocketGateway()
  class Gateway {
    @RequireToken('create')
    @SubscribeMessage('twice')
    twice(@MessageBody() n: number) {
      return { event: 'answer', data: handled.push(n) };
    }

    @SubscribeMessage('once')
    once(@MessageBody() n: number) {
      return { event: 'answer', data: handled.push(n) };
    }
  }
  const { server, alice } = await startServer();
  const resourceServer = { me: alice.me, introspectionEndpoint: server.endpoints.introspection };
  const { origin } = await startApp({ resourceServer }, { providers: [Gateway] });
  const authorization = `Bearer ${server.issueToken(alice, ['create'])}`;
  const { send, until } = await open('Socket.IO', origin, '', { authorization });
  for (const n of upTo(6)) send(n % 2 ? 'once' : 'twice', n);
  await until(6);
  expect(handled).toEqual(upTo(6));
});

it("leaves the app's own `handshake.user` alone", async () => {
  const me = 'https://alice.example/';
  @UseGuards(IndieAuthGuard)
  @WebSocketGateway()
  class Gateway {
    handleConnection({ handshake }: Socket) {
      handshake.user = { me, own: true };
    }

    @Public()
    @SubscribeMessage('user')
    user(@ConnectedSocket() { handshake }: Socket, @CurrentIdentity() identity?: Identity) {
      return { event: 'user', data: [handshake.user, identity?.me ?? null] };
    }
  }
  const store = new MemoryStore();
  await store.saveIdentity(me, {});
  const { origin, service } = await startApp({ store, session: false }, { providers: [Gateway] });
  const { ask } = await open('Socket.IO', origin, '');
  expect(await ask('user')).toEqual([{ me, own: true }, me]);
  await service.deleteIdentity(me);
  expect(await ask('user')).toEqual([{ me, own: true }, null]);
});

describe("the example for Nest's WsAdapter", () => {
  async function start() {
    const { server, alice } = await startServer();
    const app = await startApp({}, { providers: [PlainGateway], configure: withWs });
    const browser = app.visitor();
    await browser.signIn(server, alice.me);
    return { ...app, alice, ...(await open('ws', app.origin, browser.cookie)) };
  }

  it('names who is signed in', async () => {
    const { ask, alice } = await start();
    expect(await ask('whoami')).toBe(alice.me);
  });

  it('refuses without its `handleConnection`, which the log then gives', async () => {
    vi.spyOn(PlainGateway.prototype, 'handleConnection').mockImplementation(() => {});
    const { ask, logs } = await start();
    expect(await ask('whoami')).toMatchObject({ code: 'not_signed_in' });
    expect(logs).toContainEqual(expect.stringContaining('socket.handshake = request'));
  });
});

import { EventEmitter, on } from 'node:events';
import { ApolloDriver } from '@nestjs/apollo';
import { UseGuards } from '@nestjs/common';
import { Context, GraphQLModule, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { Subscription } from '@nestjs/graphql';
import { createClient } from 'graphql-ws';
import { CurrentIdentity, CurrentToken, IndieAuthGuard, MemoryStore } from 'nestjs-indieauth';
import { RequireToken } from 'nestjs-indieauth';
import type { Identity, IndieAuthModuleOptions, TokenInfo } from 'nestjs-indieauth';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { InboxModule } from '../../examples/subscriptions.js';
import { BASE_URL, startApp, startServer } from '../support/app.js';
import { gate } from '../support/gate.js';

/** `headers` is asked each time that the client connects, as a browser asks its cookie jar. */
function connect(
  origin: string,
  headers: () => Record<string, string>,
  retryWait = async () => {},
) {
  const closes: number[] = [];
  const client = createClient({
    url: `${origin}/graphql`,
    lazy: false,
    retryWait,
    onNonLazyError: () => {},
    on: { closed: (event) => closes.push((event as { code: number }).code) },
    webSocketImpl: class extends WebSocket {
      constructor(url: string, protocol: string) {
        super(url, protocol, { headers: { origin: BASE_URL, ...headers() } });
      }
    },
  });
  onTestFinished(() => client.dispose());
  const listen = (query: string) => {
    const results = client.iterate({ query });
    return async () => {
      const { data, errors } = (await results.next()).value;
      return errors?.[0].message ?? data;
    };
  };
  return { closes, listen, ask: (query: string) => listen(query)() };
}

const NOBODY = 'Checking the session: nobody is signed in';

it('the example sends each person their own notes, until they sign out', async () => {
  const { server, alice, bob } = await startServer();
  const { origin, visitor } = await startApp({}, { imports: [InboxModule] });
  const [hers, his] = [visitor(), visitor()];
  await Promise.all([hers.signIn(server, alice.me), his.signIn(server, bob.me)]);
  const retry = gate();
  const reader = connect(origin, () => ({ cookie: hers.cookie }), retry.pass);
  const writer = connect(origin, () => ({ cookie: his.cookie }));
  const send = (to: string, text: string) =>
    writer.ask(`mutation { send(to: "${to}", text: "${text}") }`);
  const next = reader.listen('subscription { inbox { from, text } }');
  await expect.poll(() => send(alice.me, 'Hello')).toEqual({ send: true });
  expect(await next()).toEqual({ inbox: { from: bob.me, text: 'Hello' } });

  // A new sign-in ends the old session, and the client comes back with the new one.
  await hers.signIn(server, alice.me);
  retry.open();
  const again = next();
  const resend = setInterval(() => void send(alice.me, 'Again'), 20);
  expect(await again.finally(() => clearInterval(resend))).toMatchObject({
    inbox: { text: 'Again' },
  });
  expect(reader.closes).toEqual([4403]);

  await hers.post('/indieauth/logout');
  await send(alice.me, 'Too late');
  let last;
  do last = await next();
  while (last.inbox?.text === 'Again');
  expect(last).toBe(NOBODY);
  expect(writer.closes).toEqual([]);
});

type WsContext = { req?: object; extra: { request: object } };
const CONTEXTS = {
  "Nest's default context": undefined,
  'the opening request as `req`': ({ req, extra }: WsContext) => ({ req: req ?? extra.request }),
};

async function setUp(context?: unknown, options: Partial<IndieAuthModuleOptions> = {}) {
  const events = new EventEmitter();

  @Resolver('Tick')
  class Resolvers {
    @UseGuards(IndieAuthGuard)
    @Query('guarded')
    guarded() {
      return {};
    }

    @Query('unguarded')
    unguarded() {
      return {};
    }

    @RequireToken()
    @Query('bearer')
    bearer() {
      return {};
    }

    @UseGuards(IndieAuthGuard)
    @Subscription('ticks', { resolve: () => ({}) })
    ticks() {
      return on(events, 'tick');
    }

    @ResolveField('me')
    me(@CurrentIdentity() identity?: Identity, @CurrentToken() token?: TokenInfo) {
      return (identity ?? token)?.me;
    }

    @ResolveField('user')
    user(@Context('req') { user }: { user?: Identity }) {
      return user?.me;
    }
  }
  const typeDefs = `
    type Tick { me: String, user: String }
    type Query { guarded: Tick, unguarded: Tick, bearer: Tick }
    type Subscription { ticks: Tick }`;
  const subscriptions = { 'graphql-ws': true };
  const graphql = GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, subscriptions, context });
  const { server, alice } = await startServer();
  const store = new MemoryStore();
  const resourceServer = { me: alice.me, introspectionEndpoint: server.endpoints.introspection };
  const app = await startApp(
    { store, resourceServer, ...options },
    { imports: [graphql], providers: [Resolvers] },
  );
  const browser = app.visitor();
  await browser.signIn(server, alice.me);
  const { cookie } = browser;
  const socket = connect(app.origin, () => ({ cookie }));
  const subscribe = async () => {
    const next = socket.listen('subscription { ticks { me } }');
    await vi.waitUntil(() => events.listenerCount('tick'), { interval: 5 });
    return () => (events.emit('tick'), next());
  };
  return { ...app, ...socket, server, alice, store, browser, events, subscribe };
}

describe.each(Object.entries(CONTEXTS))('graphql-ws with %s', (_name, context) => {
  it('gives an identity only to the operation that the guard let in', async () => {
    const { ask, alice, browser, closes } = await setUp(context);
    expect(await ask('{ guarded { me, user } }')).toEqual({
      guarded: { me: alice.me, user: alice.me },
    });
    expect(await ask('{ unguarded { me } }')).toEqual({ unguarded: { me: null } });
    await browser.post('/indieauth/logout');
    expect(await ask('{ unguarded { me, user } }')).toEqual({
      unguarded: { me: null, user: null },
    });
    expect(await ask('{ guarded { me } }')).toBe(NOBODY);
    expect(closes).toEqual([]);
  });

  it('gives a token only to the operation that the guard let in', async () => {
    const { origin, server, alice } = await setUp(context);
    const authorization = `Bearer ${server.issueToken(alice, ['read'])}`;
    const { ask } = connect(origin, () => ({ authorization }));
    expect(await ask('{ bearer { me } }')).toEqual({ bearer: { me: alice.me } });
    expect(await ask('{ unguarded { me } }')).toEqual({ unguarded: { me: null } });
  });

  it('refuses a socket that another site opened', async () => {
    const { origin, browser } = await setUp(context);
    const { ask } = connect(origin, () => ({ cookie: browser.cookie, origin: 'http://evil.test' }));
    expect(await ask('{ guarded { me } }')).toMatch(/its Origin is/);
  });

  it('sends a running subscription nothing after a sign-out', async () => {
    const { subscribe, alice, service, events } = await setUp(context);
    const tick = await subscribe();
    expect(await tick()).toEqual({ ticks: { me: alice.me } });
    await service.signOutEverywhere(alice);
    expect(await tick()).toBe(NOBODY);
    await expect.poll(() => events.listenerCount('tick')).toBe(0);
  });
});

describe('a subscription whose session ends with no word to this instance', () => {
  async function start(options?: Partial<IndieAuthModuleOptions>) {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'], shouldAdvanceTime: true });
    onTestFinished(() => void vi.useRealTimers());
    const app = await setUp(undefined, options);
    return { ...app, tick: await app.subscribe() };
  }

  it('outlasts an outage, and ends within 5 s of a sign-out on another instance', async () => {
    const { tick, store, alice } = await start();
    const find = vi.spyOn(store, 'findSession').mockRejectedValueOnce(new Error('down'));
    await vi.advanceTimersByTimeAsync(10_000);
    expect(find).toHaveBeenCalledTimes(2);
    expect(await tick()).toEqual({ ticks: { me: alice.me } });
    await store.deleteSessions((await store.findIdentity(alice.me))!.id);
    await vi.advanceTimersByTimeAsync(5000);
    expect(await tick()).toBe(NOBODY);
  });

  it('ends when `allow` changes its mind', async () => {
    let open = true;
    const { tick } = await start({ allow: () => open });
    open = false;
    await vi.advanceTimersByTimeAsync(5000);
    expect(await tick()).toMatch(/`allow` refused/);
  });

  it('does not keep an idle session alive', async () => {
    const { tick } = await start({ session: { idleMs: 60_000 } });
    await vi.advanceTimersByTimeAsync(65_000);
    expect(await tick()).toBe(NOBODY);
  });
});

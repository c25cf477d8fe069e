import { Controller, Get, Inject, Module, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import {
  AllowOnly,
  CurrentIdentity,
  IndieAuthGuard,
  MemoryStore,
  Public,
  type Identity,
} from 'nestjs-indieauth';
import { describe, expect, it, vi } from 'vitest';
import { PLATFORMS, startApp, startServer } from '../support/app.js';
import { travel } from '../support/clock.js';
import { HTML } from '../support/visitor.js';

const GLOBAL_GUARD = { provide: APP_GUARD, useClass: IndieAuthGuard };

function controllersFor(alice: string, bob: string) {
  @Controller()
  class Pages {
    @Get('plain')
    plain() {}

    @Public()
    @Get('open')
    open(@CurrentIdentity() identity?: Identity) {
      return { me: identity?.me ?? null };
    }

    @AllowOnly(alice.replace('http://', ' '))
    @Get('alice')
    alice() {}
  }

  @AllowOnly(alice)
  @Controller('admin')
  class Admin {
    @Get()
    index() {}

    @AllowOnly(bob)
    @Get('bob')
    bob() {}

    @Public()
    @Get('help')
    help() {}

    @Public()
    @AllowOnly(alice)
    @Get('both')
    both() {}
  }

  @Public()
  @Controller('blog')
  class Blog {
    @Get()
    index() {}

    @AllowOnly(alice)
    @Get('drafts')
    drafts() {}
  }
  return [Pages, Admin, Blog];
}

describe.each(PLATFORMS)('the guard on %s', (platform) => {
  async function setUp(options: Parameters<typeof startApp>[0] = {}, providers = [GLOBAL_GUARD]) {
    const { server, alice, bob } = await startServer();
    const controllers = controllersFor(alice.me, bob.me);
    const app = await startApp(options, { platform, controllers, providers });
    const [nobody, asAlice, asBob] = [app.visitor(), app.visitor(), app.visitor()];
    await asAlice.signIn(server, alice.me);
    await asBob.signIn(server, bob.me);
    const statuses = (path: string) =>
      Promise.all([nobody, asAlice, asBob].map(async (one) => (await one.get(path)).status));
    return { ...app, server, alice, bob, nobody, asAlice, asBob, statuses };
  }

  it.each([
    ['/plain', [401, 200, 200]],
    ['/open', [200, 200, 200]],
    ['/alice', [401, 200, 403]],
    ['/admin', [401, 200, 403]],
    ['/admin/bob', [401, 403, 200]],
    ['/admin/help', [200, 200, 200]],
    ['/admin/both', [401, 200, 403]],
    ['/blog', [200, 200, 200]],
    ['/blog/drafts', [401, 200, 403]],
    ['/indieauth/login', [200, 200, 200]],
    ['/indieauth/client', [200, 200, 200]],
  ])('as APP_GUARD answers %s with %j for nobody, Alice and Bob', async (path, expected) => {
    expect(await (await setUp()).statuses(path)).toEqual(expected);
  });

  it('comes with @AllowOnly, so that a forgotten @UseGuards opens nothing', async () => {
    const { statuses } = await setUp({}, []);
    expect(await statuses('/plain')).toEqual([200, 200, 200]);
    expect(await statuses('/alice')).toEqual([401, 200, 403]);
  });

  it('guards a whole controller, and can be injected', async () => {
    @UseGuards(IndieAuthGuard)
    @Controller('whole')
    class Whole {
      constructor(@Inject(IndieAuthGuard) readonly guard: IndieAuthGuard) {}
      @Get()
      index() {}
    }
    @Module({ controllers: [Whole] })
    class Feature {}
    const { server, alice } = await startServer();
    const browser = (await startApp({}, { platform, imports: [Feature] })).visitor();
    expect((await browser.get('/whole')).status).toBe(401);
    await browser.signIn(server, alice.me);
    expect((await browser.get('/whole')).status).toBe(200);
  });

  it('gives a public route the identity of whoever is signed in', async () => {
    const { nobody, asAlice, alice } = await setUp();
    expect((await nobody.get('/open')).body).toEqual({ me: null });
    expect((await asAlice.get('/open')).body).toEqual({ me: alice.me });
  });

  it('asks `allow` again on each request, and answers a browser with 403 too', async () => {
    const banned = new Set<string>();
    const { statuses, asBob, bob } = await setUp({ allow: async (me) => !banned.has(me) });
    expect(await statuses('/plain')).toEqual([401, 200, 200]);
    banned.add(bob.me);
    expect(await statuses('/plain')).toEqual([401, 200, 403]);
    expect((await asBob.get('/plain')).body.code).toBe('not_allowed');
    expect(await asBob.get('/plain', HTML)).toMatchObject({
      status: 403,
      text: expect.stringContaining(`You are signed in as ${bob.me}`),
    });
    expect((await asBob.get('/open')).body).toEqual({ me: null });
  });

  it('looks a session up once, though it runs twice', async () => {
    const store = new MemoryStore();
    const { asAlice } = await setUp({ store });
    const lookups = vi.spyOn(store, 'findSession');
    expect((await asAlice.get('/me')).status).toBe(200);
    expect(lookups).toHaveBeenCalledTimes(1);
  });

  it('answers 503 while the store fails, but keeps public routes up', async () => {
    const store = new MemoryStore();
    const { statuses, asAlice } = await setUp({ store });
    const outage = vi.spyOn(store, 'findSession').mockRejectedValue(new Error('down'));
    expect(await statuses('/plain')).toEqual([401, 503, 503]);
    expect(await asAlice.get('/open')).toMatchObject({ body: { me: null }, cookies: [] });
    outage.mockRestore();
    expect(await statuses('/plain')).toEqual([401, 200, 200]);
  });

  it('spares the store for cacheMs, but still asks `allow`', async () => {
    const store = new MemoryStore();
    let open = true;
    const { asAlice } = await setUp({ store, session: { cacheMs: 60_000 }, allow: () => open });
    const lookups = vi.spyOn(store, 'findSession');
    for (const _ of [1, 2, 3]) expect((await asAlice.get('/plain')).status).toBe(200);
    open = false;
    expect((await asAlice.get('/plain')).status).toBe(403);
    expect(lookups).toHaveBeenCalledTimes(1);
    travel(60_000);
    await asAlice.get('/plain');
    expect(lookups).toHaveBeenCalledTimes(2);
  });

  it('does not let one request change the cached identity of the next', async () => {
    @Controller()
    class Vandal {
      @Get('vandal')
      vandal(@CurrentIdentity() identity: Identity) {
        identity.me = identity.profile.name = 'changed';
      }
    }
    const { server, alice } = await startServer();
    const setUp = { platform, controllers: [Vandal], providers: [GLOBAL_GUARD] };
    const browser = (await startApp({ session: { cacheMs: 60_000 } }, setUp)).visitor();
    await browser.signIn(server, alice.me);
    for (const _ of ['a miss', 'a hit']) await browser.get('/vandal');
    expect((await browser.get('/me')).body).toMatchObject({
      me: alice.me,
      profile: { name: 'Alice' },
    });
  });
});

it('refuses a list that holds no profile URL as the class is defined', () => {
  expect(() => AllowOnly('mailto:alice@example.com')).toThrow(/@AllowOnly\[0\].*profile URL/);
});

import { Controller, Get, UseGuards, type Type } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import {
  AllowOnly,
  IndieAuthGuard,
  IndieAuthTokenGuard,
  Public,
  RequireToken,
} from 'nestjs-indieauth';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp, startServer } from '../support/app.js';

const providers = [{ provide: APP_GUARD, useClass: IndieAuthGuard }];
const otherGuard = { canActivate: () => true };

async function statusesOf(controllers: Type[], paths: string[]) {
  const nobody = (await startApp({}, { controllers, providers })).visitor();
  return Promise.all(paths.map(async (path) => (await nobody.get(path)).status));
}

describe('a guard that is nearer than @Public()', () => {
  it('closes its method', async () => {
    class Subclass extends IndieAuthGuard {}
    @Public()
    @Controller()
    class Blog {
      @UseGuards(IndieAuthGuard)
      @Get('closed')
      closed() {}

      @UseGuards(Subclass)
      @Get('subclass')
      subclass() {}

      @UseGuards(otherGuard)
      @Get('other')
      other() {}

      @Public()
      @UseGuards(IndieAuthGuard)
      @Get('both')
      both() {}
    }
    const paths = ['/closed', '/subclass', '/other', '/both'];
    expect(await statusesOf([Blog], paths)).toEqual([401, 401, 200, 200]);
  });

  it('closes a controller that extends a public one, and no other heir', async () => {
    @Public()
    @UseGuards(IndieAuthGuard)
    @Controller('base')
    class Base {
      @Get()
      index() {}
    }
    @UseGuards(IndieAuthGuard)
    @Controller('closed')
    class Closed extends Base {}
    @Controller('heir')
    class Heir extends Closed {}
    @UseGuards(otherGuard)
    @Controller('other')
    class Other extends Base {}
    const paths = ['/base', '/closed', '/heir', '/other'];
    expect(await statusesOf([Base, Closed, Heir, Other], paths)).toEqual([200, 401, 401, 200]);
  });
});

it("keeps a class's list on a method that has the bare guard", async () => {
  const { server, alice, bob } = await startServer();
  @AllowOnly(alice.me)
  @Controller()
  class Admin {
    @UseGuards(IndieAuthGuard)
    @Get()
    index() {}
  }
  const browser = (await startApp({}, { controllers: [Admin] })).visitor();
  await browser.signIn(server, bob.me);
  expect((await browser.get('/')).status).toBe(403);
});

it('refuses a second @AllowOnly in one place, which would replace the first', () => {
  expect(() => {
    @AllowOnly('alice.example')
    @AllowOnly('bob.example')
    class Twice {}
    return Twice;
  }).toThrow(/@AllowOnly.*once/);
});

describe('@RequireToken in several places', () => {
  @RequireToken('read')
  @Controller()
  class Micropub {
    @RequireToken('create')
    @RequireToken('media')
    @Get('stacked')
    stacked() {}

    @UseGuards(IndieAuthGuard)
    @Get('session')
    session() {}
  }
  async function setUp() {
    const { server, alice } = await startServer();
    const resourceServer = { me: alice.me, introspectionEndpoint: server.endpoints.introspection };
    const { visitor } = await startApp({ resourceServer }, { controllers: [Micropub] });
    const ask = async (path: string, scope: string[]) => {
      const authorization = `Bearer ${server.issueToken(alice, scope)}`;
      return (await visitor().get(path, { authorization })).status;
    };
    return { server, ask };
  }

  it('needs every scope', async () => {
    const { ask } = await setUp();
    const all = ['read', 'create', 'media'];
    for (const missing of all) {
      const others = all.filter((scope) => scope !== missing);
      expect(await ask('/stacked', others)).toBe(403);
    }
  });

  it('asks the server once for a request', async () => {
    const { server, ask } = await setUp();
    expect(await ask('/stacked', ['read', 'create', 'media'])).toBe(200);
    expect(server.requests).toHaveLength(1);
  });

  it('does not stand in for a guard on the method', async () => {
    expect(await (await setUp()).ask('/session', ['read'])).toBe(401);
  });
});

it('works through useGlobalGuards', async () => {
  @Controller()
  class Pages {
    @Get()
    index() {}
  }
  const { visitor } = await startApp(
    {},
    { controllers: [Pages], configure: (app) => app.useGlobalGuards(app.get(IndieAuthGuard)) },
  );
  expect((await visitor().get('/')).status).toBe(401);
  expect((await visitor().get('/indieauth/login')).status).toBe(200);
});

it.each([IndieAuthGuard, IndieAuthTokenGuard])(
  'says how to get a guard without `new` (%#)',
  (G) => {
    expect(() => Reflect.construct(G, [])).toThrow(`app.get(${G.name})`);
  },
);

it.each([{}, { session: false as const }])(
  'lets no stranger in when the global Promise is replaced, as zone.js does: %j',
  async (options) => {
    const browser = (await startApp(options)).visitor();
    browser.jar.set('indieauth_session', 'a'.repeat(43));
    vi.stubGlobal('Promise', class extends Promise<unknown> {});
    onTestFinished(() => void vi.unstubAllGlobals());
    expect((await browser.get('/me')).status).toBe(401);
  },
);

import { Controller, Injectable, Post, UseGuards } from '@nestjs/common';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { Strategy } from 'nestjs-indieauth/passport';
import { expect, it, vi } from 'vitest';
import { listen, startApp } from '../support/app.js';

const APP = { clientId: 'http://app.test/', redirectUri: 'http://app.test/callback' };

it.each([
  [{}, [/is not set.* \/callback\/:server/]],
  [{ callbackPerServer: false }, []],
  [{ callbackPerServer: true }, []],
  [{ callbackPerServer: true, clientId: 'http://other.test/' }, [/at http:\/\/other.test/]],
])('with %j, the strategy warns of %s', (options, expected) => {
  const warn = vi.spyOn(process, 'emitWarning').mockClear().mockReturnValue();
  expect(new Strategy({ ...APP, ...options }, () => {}).name).toBe('indieauth');
  expect(warn.mock.calls).toEqual(
    expected.map((line) => [expect.stringMatching(line), 'IndieAuthWarning']),
  );
});

@Injectable()
class Own extends PassportStrategy(Strategy) {
  constructor() {
    super({ ...APP, callbackPerServer: false });
  }
  validate() {}
}

it('names the ways that work when a Nest app has no session and gives no store', async () => {
  @Controller()
  class Routes {
    @UseGuards(AuthGuard('indieauth'))
    @Post('start')
    start() {}
  }
  const { visitor, logs } = await listen({ controllers: [Routes], providers: [Own] });
  expect((await visitor().post('/start', { url: 'a.test' })).status).toBe(500);
  expect(logs).toContainEqual(
    expect.stringMatching(/^error.*`store: new MemoryStore\(\)`.*IndieAuthPassportStrategy/),
  );
});

it("warns when the module takes the name of the app's own strategy, but not another app's", async () => {
  const warning = expect.stringMatching(/^warn The module has replaced/);
  expect((await startApp({}, { providers: [Own] })).logs).toContainEqual(warning);
  await listen({ providers: [Own] });
  expect((await startApp()).logs).not.toContainEqual(warning);
});

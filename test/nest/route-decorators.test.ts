import {
  applyDecorators,
  Controller,
  Get,
  Header,
  SetMetadata,
  UseGuards,
  type ExecutionContext,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { ApiExcludeController, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { SkipThrottle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { IndieAuthModule } from 'nestjs-indieauth';
import { expect, it, vi } from 'vitest';
import { BASE_URL, listen, startApp, startServer } from '../support/app.js';

it.each(['getClass', 'getHandler'] as const)(
  'opens our routes to a guard that asks %s',
  async (where) => {
    const canActivate = (context: ExecutionContext) =>
      Reflect.hasMetadata('open', context[where]());
    const setUp = { providers: [{ provide: APP_GUARD, useValue: { canActivate } }] };
    expect((await (await startApp({}, setUp)).visitor().get('/indieauth/login')).status).toBe(403);

    const { server, alice } = await startServer({ preset: 'selfauth' });
    const options = { routeDecorators: [SetMetadata('open', true)], callbackPerServer: true };
    const browser = (await startApp(options, setUp)).visitor();
    expect((await browser.signIn(server, alice.me)).status).toBe(303);
    expect((await browser.post('/indieauth/logout')).status).toBe(303);
  },
);

it('takes decorators for classes and for methods, and runs a guard once', async () => {
  const canActivate = vi.fn(() => true);
  const { visitor } = await listen({
    imports: [
      ThrottlerModule.forRoot([{ ttl: 60_000, limit: 1 }]),
      IndieAuthModule.forRootAsync({
        routeDecorators: [
          SkipThrottle(),
          ApiExcludeController(),
          Header('x-a', 'b'),
          UseGuards({ canActivate }),
        ],
        useFactory: () => ({ baseUrl: BASE_URL }),
      }),
    ],
    providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
  });
  for (const _ of [1, 2, 3]) {
    expect(await visitor().get('/indieauth/login')).toMatchObject({
      status: 200,
      headers: { 'x-a': 'b' },
    });
  }
  expect(canActivate).toHaveBeenCalledTimes(3);
});

it('keeps a guard that fits only methods beside one that fits the class too', async () => {
  const guard = (verdict: boolean) => UseGuards({ canActivate: () => verdict });
  const routeDecorators = [guard(true), applyDecorators(Header('x-a', 'b'), guard(false))];
  expect(
    (await (await startApp({ routeDecorators })).visitor().get('/indieauth/login')).status,
  ).toBe(403);
});

it('runs a decorator that wraps the method', async () => {
  let calls = 0;
  const counted = (_target: object, _name: string | symbol, descriptor?: PropertyDescriptor) => {
    const method = descriptor!.value;
    descriptor!.value = function (...args: unknown[]) {
      calls++;
      return method.apply(this, args);
    };
  };
  const browser = (await startApp({ routeDecorators: [counted] })).visitor();
  expect([(await browser.get('/indieauth/login')).status, calls]).toEqual([200, 1]);
});

it('refuses what is no list of decorators', async () => {
  await expect(startApp({ routeDecorators: ['a'] as never })).rejects.toThrow(/`routeDecorators`/);
});

it("keeps our routes out of an app's OpenAPI document", async () => {
  @Controller()
  class Notes {
    @Get('notes')
    list() {}
  }
  const { app } = await startApp({ callbackPerServer: true }, { controllers: [Notes] });
  const { paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
  expect(Object.keys(paths).sort()).toEqual(['/me', '/notes']);
});

import { Controller, Get, Post, Redirect, UseGuards } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import { IndieAuthModule } from 'nestjs-indieauth';
import { AccountController } from './readme-0';
import { get, startApp, startServer } from '../test/support';

@Controller('indieauth')
@UseGuards(AuthGuard('indieauth'))
class PassportRoutes {
  @Post('start')
  start() {}

  @Get('callback')
  @Redirect('/me')
  callback() {}
}

it('signs in through AuthGuard', async () => {
  const { server, alice, settings } = await startServer();
  const url = await startApp({
    imports: [IndieAuthModule.forRoot({ ...settings, controller: false })],
    controllers: [PassportRoutes, AccountController],
  });
  const cookie = await server.signIn(url, alice);
  expect(await (await get(`${url}/me`, { cookie })).json()).toMatchObject({ me: alice.me });
});

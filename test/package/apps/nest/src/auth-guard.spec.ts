import { Controller, Get, Post, Redirect, UseGuards } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import { Test } from '@nestjs/testing';
import { IndieAuthModule } from 'nestjs-indieauth';
import { startTestServer } from 'nestjs-indieauth/testing';
import request from 'supertest';
import { AccountController } from './readme-0';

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
  const server = await startTestServer();
  const options = { baseUrl: 'http://localhost', network: server.network, controller: false };
  const module = await Test.createTestingModule({
    imports: [IndieAuthModule.forRoot(options)],
    controllers: [PassportRoutes, AccountController],
  }).compile();
  const app = await module.createNestApplication().init();
  try {
    const alice = server.addPerson('alice');
    const cookie = await server.signIn(app, alice);
    const { body } = await request(app.getHttpServer()).get('/me').set('Cookie', cookie);
    expect(body.me).toBe(alice.me);
  } finally {
    await Promise.all([app.close(), server.close()]);
  }
});

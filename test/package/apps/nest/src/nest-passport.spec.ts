import { Controller, Get, Injectable, Post, Req, Res, UseGuards } from '@nestjs/common';
import type { Request, Response } from 'express';
import { IndieAuthModule } from 'nestjs-indieauth';
import { IndieAuthPassportGuard, IndieAuthPassportStrategy } from 'nestjs-indieauth/nest-passport';
import { startApp, startServer } from '../test/support';

@Injectable()
class WebsiteStrategy extends IndieAuthPassportStrategy {
  validate({ me }: { me: string }) {
    return { website: me };
  }
}

@Controller('indieauth')
@UseGuards(IndieAuthPassportGuard)
class PassportRoutes {
  @Post('start')
  start() {}

  @Get('callback')
  callback(@Req() request: Request & { user: { website: string } }, @Res() response: Response) {
    response.cookie('website', request.user.website, { encode: String }).redirect('/');
  }
}

it("signs in through a strategy of the app's", async () => {
  const { server, alice, settings } = await startServer();
  const url = await startApp({
    imports: [IndieAuthModule.forRoot({ ...settings, controller: false, session: false })],
    controllers: [PassportRoutes],
    providers: [WebsiteStrategy],
  });
  expect(await server.signIn(url, alice)).toContain(`website=${alice.me}`);
});

import { Controller, Get, Module, Post, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { IndieAuthModule, IndieAuthService } from 'nestjs-indieauth';

// A front end that navigates by itself sends the field `redirect: false`.
const isScript = (req: Request<object, unknown, { redirect?: unknown } | undefined>) =>
  String(req.body?.redirect) === 'false';

// The module answers what these methods throw: with a page for a browser, or else with JSON.
@Controller('auth')
class AuthController {
  constructor(private readonly indieAuth: IndieAuthService) {}

  @Post('start')
  async start(@Req() req: Request, @Res() res: Response) {
    const authorizationUrl = await this.indieAuth.begin(req, res);
    if (isScript(req)) res.status(200).json({ authorizationUrl });
    else res.redirect(303, authorizationUrl);
  }

  @Get(['callback', 'callback/:server'])
  async callback(@Req() req: Request, @Res() res: Response) {
    const { returnTo } = await this.indieAuth.complete(req, res);
    res.redirect(303, returnTo);
  }

  @Post('logout')
  async logout(@Req() req: Request, @Res() res: Response) {
    await this.indieAuth.signOut(req, res);
    if (isScript(req)) res.sendStatus(204);
    else res.redirect(303, '/');
  }

  @Get('client')
  client() {
    return this.indieAuth.clientMetadata();
  }
}

@Module({
  imports: [
    IndieAuthModule.forRoot({
      baseUrl: 'https://app.example',
      callbackPerServer: true,
      controller: false,
      // Where this app serves the routes. Its form is on its home page.
      routes: { prefix: 'auth', login: '/' },
    }),
  ],
  controllers: [AuthController],
})
export class AppModule {}

import { Controller, Module, Post, Req, Res } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import type { Request, Response } from 'express';
import { IndieAuthError, IndieAuthModule, IndieAuthService } from 'nestjs-indieauth';
import { JwtGuard, Open, userIdOf } from './own-accounts.js';

/** Stands for a table of yours, in which `me` is unique. */
export const owners = new Map<string, string>();

const refuse = (hint: string) => new IndieAuthError('not_allowed', `Linking: ${hint}`, hint);

@Controller()
class LinkController {
  constructor(private readonly indieAuth: IndieAuthService) {}

  @Post('account/website') // a form with the field `url`
  async link(@Req() req: Request, @Res() res: Response) {
    const data = { userId: await userIdOf(req) };
    res.redirect(303, await this.indieAuth.begin(req, res, { data, returnTo: '/account' }));
  }
}

@Module({
  imports: [
    IndieAuthModule.forRoot({
      baseUrl: 'https://app.example',
      callbackPerServer: true,
      session: false,
      routeDecorators: [Open()],
      async onSignIn({ me }, { request, data }) {
        const { userId } = (data ?? {}) as { userId?: string };
        // Somebody else may have signed in at this browser since the start.
        if (!userId || userId !== (await userIdOf(request))) {
          throw refuse('Sign in with your password, then link your website from your account.');
        }
        if ((owners.get(me) ?? userId) !== userId) {
          throw refuse('That website is linked to another account.');
        }
        owners.set(me, userId);
      },
    }),
  ],
  controllers: [LinkController],
  providers: [{ provide: APP_GUARD, useClass: JwtGuard }],
})
export class AppModule {}

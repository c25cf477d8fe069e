import {
  Body,
  ConflictException,
  Controller,
  Headers,
  Module,
  Post,
  UnauthorizedException,
} from '@nestjs/common';
import { jwtVerify } from 'jose';
import { IndieAuthModule, IndieAuthService } from 'nestjs-indieauth';

/** Stands for a table of yours, in which `me` is unique. */
export const owners = new Map<string, string>();

/** Stands for the guard that your app has already. */
async function userIdOf(authorization = '') {
  const key = new TextEncoder().encode(process.env.JWT_SECRET);
  const jwt = await jwtVerify(authorization.replace(/^Bearer /, ''), key).catch(() => undefined);
  if (!jwt?.payload.sub) throw new UnauthorizedException();
  return jwt.payload.sub;
}

@Controller()
class LinkController {
  constructor(private readonly indieAuth: IndieAuthService) {}

  // The front end starts a handoff as usual. It then sends the code here, with the user's own JWT.
  @Post('account/website')
  async link(
    @Headers('authorization') authorization: string | undefined,
    @Body('code') code: string,
    @Body('verifier') verifier: string,
  ) {
    const userId = await userIdOf(authorization);
    const { me } = (await this.indieAuth.redeemHandoff(code, verifier)).identity;
    if ((owners.get(me) ?? userId) !== userId) {
      throw new ConflictException('That website is linked to another account.');
    }
    owners.set(me, userId);
    return { me };
  }
}

@Module({
  imports: [
    IndieAuthModule.forRoot({
      baseUrl: 'https://api.example',
      trustedOrigins: ['https://front.example'],
      handoff: true,
      callbackPerServer: true,
      session: false,
    }),
  ],
  controllers: [LinkController],
})
export class AppModule {}

// Install @nestjs/jwt, @nestjs/passport, passport-jwt and @types/passport-jwt. Set JWT_SECRET.
import { Controller, Get, Header, Injectable, Module, Post, Req, UseGuards } from '@nestjs/common';
import { JwtModule, JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { IndieAuthModule, type Identity } from 'nestjs-indieauth';
import { IndieAuthPassportGuard, IndieAuthPassportStrategy } from 'nestjs-indieauth/nest-passport';
import { ExtractJwt, Strategy } from 'passport-jwt';

interface User {
  id: string;
  me: string;
}

const secret = () => process.env.JWT_SECRET ?? '';

@Injectable()
class WebsiteStrategy extends IndieAuthPassportStrategy {
  // Find or create your own user here. Return null to refuse the person.
  validate({ id, me }: Identity): User {
    return { id, me };
  }
}

@Injectable()
class JwtStrategy extends PassportStrategy(Strategy) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: secret() });
  }

  validate({ sub, me }: { sub: string; me: string }): User {
    return { id: sub, me };
  }
}

@Controller('auth')
class AuthController {
  constructor(private readonly jwt: JwtService) {}

  // The guard sends the browser to the person's server, so this method never runs.
  @UseGuards(IndieAuthPassportGuard)
  @Post('start')
  start() {}

  @UseGuards(IndieAuthPassportGuard)
  @Get(['callback', 'callback/:server'])
  @Header('Cache-Control', 'no-store')
  callback(@Req() { user }: { user: User }) {
    return { access_token: this.jwt.sign({ sub: user.id, me: user.me }) };
  }

  @UseGuards(AuthGuard('jwt'))
  @Get('profile')
  profile(@Req() { user }: { user: User }) {
    return user;
  }
}

@Module({
  imports: [
    IndieAuthModule.forRoot({
      baseUrl: 'http://localhost:3000',
      // The module serves the form at /auth/login, and leaves start and callback to AuthController.
      routes: { prefix: 'auth' },
      callbackPerServer: true,
      // The JWT takes the place of the module's session cookie.
      session: false,
    }),
    JwtModule.registerAsync({
      useFactory: () => ({ secret: secret(), signOptions: { expiresIn: '1h' } }),
    }),
  ],
  controllers: [AuthController],
  providers: [WebsiteStrategy, JwtStrategy],
})
export class AppModule {}

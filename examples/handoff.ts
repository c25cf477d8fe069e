import { Controller, Get, Module, UseGuards, type INestApplication } from '@nestjs/common';
import { CurrentIdentity, IndieAuthGuard, IndieAuthModule, type Identity } from 'nestjs-indieauth';

const frontEnd = () => process.env.FRONT_END ?? 'http://127.0.0.1:5173';

@Controller()
class MeController {
  @UseGuards(IndieAuthGuard)
  @Get('me')
  me(@CurrentIdentity() identity: Identity) {
    return identity;
  }
}

@Module({
  imports: [
    IndieAuthModule.forRootAsync({
      useFactory: () => ({
        baseUrl: process.env.BASE_URL ?? 'http://localhost:3000',
        trustedOrigins: [frontEnd()],
        handoff: true,
        callbackPerServer: true,
      }),
    }),
  ],
  controllers: [MeController],
})
export class AppModule {}

// In main.ts, before `listen`. No cookie crosses sites, so CORS needs no `credentials`.
export function configure(app: INestApplication) {
  app.enableCors({ origin: [frontEnd()] });
}

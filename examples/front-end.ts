import { Module, type INestApplication } from '@nestjs/common';
import { IndieAuthModule } from 'nestjs-indieauth';

const frontEnd = () => process.env.FRONT_END ?? 'http://localhost:5173';

@Module({
  imports: [
    IndieAuthModule.forRootAsync({
      useFactory: () => ({
        baseUrl: process.env.BASE_URL ?? 'http://localhost:3000',
        callbackPerServer: true,
        trustedOrigins: [frontEnd()],
      }),
    }),
  ],
})
export class AppModule {}

// In main.ts, before `listen`.
export function configure(app: INestApplication) {
  app.enableCors({ origin: [frontEnd()], credentials: true });
}

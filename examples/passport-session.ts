import { promisify } from 'node:util';
import { Module, type MiddlewareConsumer, type NestModule } from '@nestjs/common';
import type { Request } from 'express';
import session from 'express-session';
import { IndieAuthModule } from 'nestjs-indieauth';
import passport from 'passport';

passport.serializeUser((user, done) => done(null, user));
passport.deserializeUser((user: Express.User, done) => done(null, user));

@Module({
  imports: [
    IndieAuthModule.forRoot({
      baseUrl: 'https://app.example',
      callbackPerServer: true,
      session: false,
      // The guard reads `req.user.me`, which Passport restores from the session.
      async onSignIn({ me }, { request }) {
        const req = request as Request;
        await promisify<Express.User>(req.login.bind(req))({ me });
      },
    }),
  ],
})
export class AppModule implements NestModule {
  configure(consumer: MiddlewareConsumer) {
    const secret = process.env.SESSION_SECRET ?? '';
    consumer
      .apply(session({ secret, resave: false, saveUninitialized: false }), passport.session())
      .forRoutes('{*path}');
  }
}

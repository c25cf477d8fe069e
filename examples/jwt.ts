import { Module } from '@nestjs/common';
import { parseCookie } from 'cookie';
import type { Response } from 'express';
import { jwtVerify, SignJWT } from 'jose';
import { IndieAuthModule } from 'nestjs-indieauth';

const key = () => new TextEncoder().encode(process.env.JWT_SECRET);

@Module({
  imports: [
    IndieAuthModule.forRoot({
      baseUrl: 'https://app.example',
      callbackPerServer: true,
      session: false,
      async onSignIn({ me }, { response }) {
        const jwt = await new SignJWT()
          .setProtectedHeader({ alg: 'HS256' })
          .setSubject(me)
          .setExpirationTime('1h')
          .sign(key());
        const flags = { httpOnly: true, secure: true, sameSite: 'lax' } as const;
        (response as Response).cookie('__Host-jwt', jwt, flags);
      },
      async identify({ headers }) {
        const jwt = parseCookie(headers.cookie ?? '')['__Host-jwt'] ?? '';
        const verified = await jwtVerify(jwt, key()).catch(() => undefined);
        return verified?.payload.sub;
      },
    }),
  ],
})
export class AppModule {}

import { Module } from '@nestjs/common';
import { IndieAuthModule } from 'nestjs-indieauth';

const escape = (text = '') => text.replace(/[&<>"']/g, (c) => `&#${c.charCodeAt(0)};`);

@Module({
  imports: [
    IndieAuthModule.forRoot({
      baseUrl: 'https://app.example',
      callbackPerServer: true,
      routes: { prefix: 'auth', login: 'sign-in' },
      loginPage: ({ action, entry, returnTo, error }) => `<!doctype html>
        <title>Welcome</title>
        <form method="post" action="${escape(action)}" novalidate>
          <label>Your website <input type="url" name="url" value="${escape(entry)}"></label>
          <input type="hidden" name="returnTo" value="${escape(returnTo)}">
          <p role="alert">${escape(error?.hint)}</p>
          <button>Sign in</button>
        </form>`,
    }),
  ],
})
export class AppModule {}

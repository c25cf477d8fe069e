import { IndieAuthModule } from 'nestjs-indieauth';

export const admins = ['https://admin.example/'];

export const indieAuth = IndieAuthModule.forRootAsync({
  useFactory: () => ({
    baseUrl: 'https://app.example',
    callbackPerServer: true,
    fallback: { url: process.env.FALLBACK_URL ?? 'https://indielogin.com/' },
    hCard: true, // the service sends no name or photo
    onSignIn: ({ me }, { fallback }) => !(fallback && admins.includes(me)),
  }),
});

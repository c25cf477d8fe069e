import { IndieAuthModule, type PageText } from 'nestjs-indieauth';

const GERMAN: PageText = {
  lang: 'de',
  title: 'Bei {app} anmelden',
  label: 'Deine Website',
  submit: 'Anmelden',
  hints: { invalid_url: 'Gib die Adresse deiner Website ein, etwa example.com.' },
};

export const indieAuth = IndieAuthModule.forRoot({
  baseUrl: 'https://app.example',
  callbackPerServer: true,
  text: ({ headers }) => (headers['accept-language']?.startsWith('de') ? GERMAN : {}),
});

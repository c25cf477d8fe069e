import { mf2 } from 'microformats-parser';
import { expect, it } from 'vitest';
import { clientPage } from '../../src/web/pages/client-page.js';
import { wordsFor } from '../../src/web/settings/text.js';

const client = {
  client_id: 'https://app.example/indieauth/client',
  client_name: 'Notes',
  client_uri: 'https://app.example/',
  logo_uri: 'https://app.example/logo.png',
  redirect_uris: ['https://app.example/indieauth/callback'],
};
const text = { lang: 'de', clientAbout: 'Über <uns>', clientSignIn: '<An>melden' };
const words = await wordsFor({ baseUrl: client.client_uri, text }, { headers: {} });
const page = clientPage(client, { loginPath: '/indieauth/login', home: '/', words });

it('has an h-app whose url is the client id, with the logo as a photo too', () => {
  const [app] = mf2(page, { baseUrl: client.client_id }).items;
  expect(app?.properties).toEqual({
    name: ['Notes'],
    url: [client.client_id],
    logo: [client.logo_uri],
    photo: [client.logo_uri],
  });
});

it("leads back to the form, in the app's words, which stay text", () => {
  expect(page).toContain('href="/indieauth/login">&#60;An&#62;melden</a>');
  expect(page).toContain('<a href="/">Back to Notes</a>');
  expect(page).toContain('<html lang="de"');
  expect(page).toContain('Über &#60;uns&#62;');
});

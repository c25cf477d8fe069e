import { expect, it } from 'vitest';
import { CLIENT_ID, get, REDIRECT_URI, setUp } from './support.js';

it.each([
  ['standard', 'error error_description state iss'],
  ['processwire', 'error error_description state'],
  ['drupal', ''],
  ['known', ''],
] as const)('%s calls back with "%s"', async (preset, names) => {
  const { server, authorizationUrl } = await setUp({ preset, consent: 'deny' });
  const { origin, pathname, searchParams } = await server.authorize(authorizationUrl());
  expect([origin + pathname, [...searchParams.keys()].join(' ')]).toEqual([REDIRECT_URI, names]);
});

it.each([
  ['wordpress', '/'],
  ['taproot', CLIENT_ID],
  ['benjifs', CLIENT_ID],
] as const)('%s sends the person to %s, and does not call back', async (preset, place) => {
  const { server, authorizationUrl } = await setUp({ preset, consent: 'deny' });
  const { headers } = await get(authorizationUrl());
  expect(headers.get('location')).toBe(new URL(place, server.url).href);
  await expect(server.authorize(authorizationUrl())).rejects.toThrow('does not tell the app');
});

it.each(['selfauth', 'indiekit', 'anoweco'] as const)('%s has no button for it', async (preset) => {
  const { server, authorizationUrl } = await setUp({ preset, consent: 'ask' });
  expect((await get(authorizationUrl())).text.match(/(?<=<button[^>]*>)\w+/g)).toEqual(['Approve']);
  server.consent = 'deny';
  await expect(server.authorize(authorizationUrl())).rejects.toThrow('does not tell the app');
});

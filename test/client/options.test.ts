import { expect, it } from 'vitest';
import { IndieAuthClient } from 'nestjs-indieauth/client';
import { protocolFor } from '../../src/client/client.js';
import { CLIENT_ID, everythingIn, failure, REDIRECT_URI } from './support.js';

const valid = { clientId: CLIENT_ID, redirectUri: REDIRECT_URI };

it.each([
  ['clientId', { clientId: undefined }],
  ['clientId', { clientId: 'app.example' }],
  ['clientId', { clientId: 'https://app.example/#' }],
  ['clientId', { clientId: 'https://user:hunter2@app.example/' }],
  ['clientId', { clientId: 'https://127.0.0.2/' }],
  ['redirectUri', { redirectUri: '/callback' }],
  ['redirectUri', { redirectUri: 'myapp://callback' }],
  ['scope', { scope: 'profile' }],
  ['scope', { scope: ['profile email'] }],
  ['scope', { scope: ['a"b'] }],
  ['scope', { scope: ['email'] }],
  ['hCard', { hCard: 'yes' }],
  ['fallback', { fallback: 'https://login.example/' }],
  ['fallback', { fallback: null }],
  ['fallback.url', { fallback: {} }],
  ['fallback.uri', { fallback: { uri: 'https://login.example/' } }],
  ['fallback.url', { fallback: { url: 'login.example' } }],
  ['fallback.url', { fallback: { url: 'http://login.example/' } }],
  ['fallback.url', { fallback: { url: 'https://127.0.0.1/' } }],
  ['fallback.url', { fallback: { url: 'https://login.example/?' } }],
  ['fallback.url', { fallback: { url: 'https://user:hunter2@login.example/' } }],
  ['redirectURI', { redirectURI: REDIRECT_URI }],
  ['network', { network: null }],
  ['network.privatehosts', { network: { privatehosts: [] } }],
  ['network.privateHosts', { network: { privateHosts: 'localhost' } }],
  ['network.privateHosts', { network: { privateHosts: ['*'] } }],
  ['network.privateHosts', { network: { privateHosts: ['localhost:3000'] } }],
  ['network.privateHosts', { network: { privateHosts: ['http://localhost'] } }],
  ['network.privateHosts', { network: { privateHosts: ['*.0.0.1'] } }],
  ['network.lookup', { network: { lookup: 'system' } }],
  ['network.timeoutMs', { network: { timeoutMs: 0 } }],
  ['network.timeoutMs', { network: { timeoutMs: 2 ** 31 } }],
  ['network.userAgent', { network: { userAgent: 'a\r\nb: c' } }],
  ['network.allowHttpEndpoints', { network: { allowHttpEndpoints: 'false' } }],
  ['network.maxConcurrentFetches', { network: { maxConcurrentFetches: 1.5 } }],
])('a wrong %s is named at start-up (C202, C210): %j', async (option, change) => {
  const error = await failure(() => new IndieAuthClient({ ...valid, ...change } as never));
  expect([error.code, error.message]).toEqual([
    'invalid_config',
    expect.stringContaining(`\`${option}\``),
  ]);
  expect(everythingIn(error)).not.toContain('hunter2');
});

it.each([
  ['https://App.example', 'https://app.example/'],
  ['https://app.example/a/../client?v=1', 'https://app.example/client?v=1'],
  ['http://127.0.0.1:3000', 'http://127.0.0.1:3000/'],
  ['http://[::1]:3000/', 'http://[::1]:3000/'],
])('the client id %s is sent as %s (C202)', (clientId, sent) => {
  expect(protocolFor({ ...valid, clientId }).app.clientId).toBe(sent);
});

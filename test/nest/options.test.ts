import { IndieAuthModule, MemoryStore } from 'nestjs-indieauth';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { listen, startApp } from '../support/app.js';

const KEY = 'k'.repeat(32);
const INTROSPECTION = { me: 'alice.example', introspectionEndpoint: 'https://auth.example/i' };

describe('options that are wrong stop the start-up', () => {
  it.each<[object, string, string]>([
    [{ baseUrl: undefined }, 'baseUrl', "such as 'https://app.example/'"],
    [{ baseUrl: 'app.example' }, 'baseUrl', 'absolute http(s) URL'],
    [{ baseUrl: 'https://app.example/?a' }, 'baseUrl', 'leave out the query'],
    [{ baseUrl: 'https://192.0.2.1' }, 'baseUrl', 'use a domain name'],
    [{ clientId: 'https://app.example/#me' }, 'clientId', 'no fragment'],
    [{ logoUri: '/logo.png' }, 'logoUri', 'absolute'],
    [{ clientName: ' ' }, 'clientName', 'non-empty'],
    [{ alow: ['alice.example'] }, 'alow', 'no such option'],
    [{ allow: 'alice.example' }, 'allow', 'a list of URLs, or a function'],
    [{ allow: null }, 'allow', 'a list of URLs, or a function'],
    [{ allow: ['alice.example', 'ftp://a'] }, 'allow[1]', 'give a profile URL'],
    [{ allow: [undefined] }, 'allow[0]', 'give a profile URL'],
    [{ store: {} }, 'store', 'new TypeOrmStore'],
    [{ scope: 'profile' }, 'scope', 'a list'],
    [{ scope: ['email'] }, 'scope', "['profile', 'email']"],
    [{ scope: ['create'] }, 'tokenKeys', 'Set `tokenKeys: [secret]`'],
    [{ tokenKeys: [] }, 'tokenKeys', 'openssl rand'],
    [{ tokenKeys: [KEY, 'short'] }, 'tokenKeys', '32 or more'],
    [{ session: true }, 'session', 'an object, or false'],
    [{ session: { maxAge: 1 } }, 'session.maxAge', 'Use maxAgeMs, cacheMs'],
    [{ session: { maxAgeMs: 0 } }, 'session.maxAgeMs', 'milliseconds'],
    [{ session: { cacheMs: -1 } }, 'session.cacheMs', 'from 0'],
    [{ identify: () => '' }, 'identify', '`session: false`'],
    [{ rateLimit: { limit: '5' } }, 'rateLimit.limit', 'a whole number'],
    [{ onSignIn: true }, 'onSignIn', 'a function'],
    [
      { network: { privateHosts: ['localhost:3000'] } },
      'network.privateHosts',
      'no scheme or port',
    ],
    [{ routes: { login: ':id' } }, 'routes.login', 'no parameters'],
    [{ routes: { login: 'a', callback: '/a/' } }, 'routes', 'different paths'],
    [{ controller: 'no' }, 'controller', 'true or false'],
    [{ resourceServer: { me: 'alice.example' } }, 'resourceServer', 'give one of'],
    [{ resourceServer: { ...INTROSPECTION, me: undefined } }, 'resourceServer.me', 'a list'],
    [
      { resourceServer: { ...INTROSPECTION, introspectionEndpoint: 'http://auth.example/' } },
      'resourceServer.introspectionEndpoint',
      'https',
    ],
  ])('%j', async (options, option, fix) => {
    const error = await startApp(options).catch((error) => error);
    expect(error.code).toBe('invalid_config');
    expect(error.message).toContain(`\`${option}\``);
    expect(error.message).toContain(fix);
    expect(error.message).not.toContain(KEY);
  });

  it.each<[object, RegExp]>([
    [{}, /`useFactory`/],
    [{ useFactory: () => undefined }, /give an object/],
    [{ useFactory: () => ({ baseUrl: 'http://a.test', routes: {} }) }, /`routes`.*beside/],
    [{ useFactory: () => ({ baseUrl: 'http://a.test' }), allow: [] }, /`allow`.*return it/],
  ])('forRootAsync, case %#', async (options, message) => {
    const start = async () => listen({ imports: [IndieAuthModule.forRootAsync(options)] });
    await expect(start()).rejects.toThrow(message);
  });
});

describe('the in-memory store', () => {
  afterEach(() => void vi.unstubAllEnvs());

  it.each([
    ['production', undefined, 1],
    ['production', new MemoryStore(), 1],
    ['development', undefined, 0],
  ])('warns in production only (case %#)', async (mode, store, warnings) => {
    vi.stubEnv('NODE_ENV', mode);
    const { logs } = await startApp({ store });
    expect(logs.filter((line) => /^warn .*in-memory.*`store`/.test(line))).toHaveLength(warnings);
  });
});

import fastifyHelmet from '@fastify/helmet';
import {
  RequestMethod,
  ValidationPipe,
  VersioningType,
  type INestApplication,
} from '@nestjs/common';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import helmet from 'helmet';
import { describe, expect, it } from 'vitest';
import { PLATFORMS, startApp, startServer } from '../support/app.js';
import { HTML } from '../support/visitor.js';

type Configure = (app: INestApplication) => unknown;
const prefixed: Configure = (app) => app.setGlobalPrefix('api');

/** `inside` is where Nest serves the routes, and `stripped` is what a proxy takes off the path. */
const SET_UPS: {
  name: string;
  options?: Parameters<typeof startApp>[0];
  configure?: Configure;
  inside?: string;
  me?: string;
  stripped?: string;
  home?: string;
}[] = [
  { name: 'a global prefix', configure: prefixed, inside: '/api/indieauth', me: '/api/me' },
  {
    name: 'a global prefix that baseUrl names too',
    options: { baseUrl: 'https://app.test/api/' },
    configure: prefixed,
    inside: '/api/indieauth',
    me: '/api/me',
    home: '/api/',
  },
  {
    name: 'a global prefix that excludes the routes',
    configure: (app) =>
      app.setGlobalPrefix('/api/', {
        exclude: ['indieauth/{*rest}', { path: 'me', method: RequestMethod.POST }],
      }),
    me: '/api/me',
  },
  {
    name: 'URI versioning',
    configure: (app) => app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
    me: '/v1/me',
  },
  {
    name: 'a baseUrl with a path, and a global prefix',
    options: { baseUrl: 'https://app.test/tools/notes' },
    configure: prefixed,
    inside: '/api/indieauth',
    me: '/api/me',
    stripped: '/tools/notes',
    home: '/tools/notes/',
  },
  { name: 'moved routes', options: { routes: { prefix: '/auth/web/' } }, inside: '/auth/web' },
  {
    name: 'a strict global ValidationPipe',
    configure: (app) =>
      app.useGlobalPipes(
        new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true, transform: true }),
      ),
  },
];

describe.each(PLATFORMS)('fitting an app on %s', (platform) => {
  it.each(SET_UPS)('signs in behind a TLS-ending proxy with $name', async (setUp) => {
    const {
      options,
      configure,
      inside = '/indieauth',
      me = '/me',
      stripped = '',
      home = '/',
    } = setUp;
    const { server, alice } = await startServer();
    const app = await startApp(
      { baseUrl: 'https://app.test', ...options },
      { platform, configure },
    );
    const browser = app.visitor();
    const outside = stripped + inside;
    // Whatever these say, no URL may be built from them.
    const proxied = {
      host: 'evil.test',
      'x-forwarded-host': 'evil.test',
      'x-forwarded-proto': 'http',
    };

    const refused = await browser.get(me, { ...HTML, ...proxied });
    expect(refused.location).toBe(`${outside}/login?returnTo=${encodeURIComponent(stripped + me)}`);
    const form = await browser.get(`${inside}/login`, proxied);
    expect(form.text).toContain(`action="${outside}/start"`);

    const headers = { ...proxied, origin: 'https://app.test' };
    const { location } = await browser.post(`${inside}/start`, { url: alice.me }, headers);
    expect(Object.fromEntries(new URL(location).searchParams)).toMatchObject({
      client_id: `https://app.test${outside}/client`,
      redirect_uri: `https://app.test${outside}/callback`,
    });
    expect((await browser.get(`${inside}/client`, proxied)).body).toMatchObject({
      client_id: `https://app.test${outside}/client`,
      client_uri: `https://app.test${home}`,
    });

    const { search } = await server.authorize(location);
    const back = await browser.get(`${inside}/callback${search}`, proxied);
    expect(back).toMatchObject({ location: home, cookies: [expect.stringContaining('; Secure')] });
    expect((await browser.get(me)).body.me).toBe(alice.me);
  });

  it("replaces helmet's policies on its own page, and steps around form-action for others", async () => {
    const configure: Configure = (app) =>
      platform === 'express'
        ? app.use(helmet())
        : (app as NestFastifyApplication).register(fastifyHelmet);
    const { alice } = await startServer();
    const browser = (await startApp({}, { platform, configure })).visitor();
    const { headers } = await browser.get('/indieauth/login', HTML);
    expect(headers['referrer-policy']).toBe('same-origin');
    expect(headers['content-security-policy']).toMatch(
      /^default-src 'none';.*frame-ancestors 'none'$/,
    );
    expect(headers['content-security-policy']).not.toContain('form-action');

    const navigation = { ...HTML, 'sec-fetch-dest': 'document' };
    const ours = await browser.post('/indieauth/start', { url: alice.me, direct: '1' }, navigation);
    const script = await browser.post('/indieauth/start', { url: alice.me });
    const theirs = await browser.post('/indieauth/start', { url: alice.me }, navigation);
    expect([ours.status, script.status, theirs.status]).toEqual([303, 303, 200]);
    expect(theirs.text).toContain('http-equiv="refresh"');
  });

  it("keeps the app's own cookies beside its own", async () => {
    const { server, alice } = await startServer();
    const onSignIn = (_identity: unknown, { response }: { response: unknown }) => {
      (response as { header(name: string, value: string): void }).header('set-cookie', 'own=1');
    };
    const browser = (await startApp({ onSignIn }, { platform })).visitor();
    const { cookies } = await browser.signIn(server, alice.me);
    expect(cookies).toEqual(['own=1', expect.stringMatching(/^indieauth_session=/)]);
  });

  it('registers no routes with controller: false', async () => {
    const browser = (await startApp({ controller: false }, { platform })).visitor();
    expect((await browser.get('/indieauth/login')).status).toBe(404);
  });
});

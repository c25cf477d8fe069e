import { once } from 'node:events';
import { connect } from 'node:net';
import { mf2 } from 'microformats-parser';
import { startTestServer, type TestServerOptions } from 'nestjs-indieauth/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { get, listen, post, setUp } from './support.js';

describe('starting and closing', () => {
  it('uses the host name in URLs, and still listens on loopback', async () => {
    const { server, alice, authorizationUrl } = await setUp({ hostname: 'People.test' });
    const { port } = new URL(server.url);
    expect(alice.me).toBe(`http://people.test:${port}/alice`);
    expect(server.network).toEqual({ privateHosts: ['people.test'] });
    expect((await get(`http://127.0.0.1:${port}/alice`)).text).toContain(server.endpoints.metadata);
    expect((await server.authorize(authorizationUrl())).searchParams.get('iss')).toBe(server.url);
  });

  it.each([
    [{ preset: 'gitea' }, 'preset must be one of standard, wordpress'],
    [{ consent: 'yes' }, 'consent must be one of'],
    [{ hostname: 'localhost:3000' }, 'hostname must be'],
    [{ hostname: 'http://localhost' }, 'hostname must be'],
    [{ tokenLifetimeSeconds: -1 }, 'tokenLifetimeSeconds must be'],
  ])('refuses %o', async (options, message) => {
    await expect(startTestServer(options as TestServerOptions)).rejects.toThrow(message);
  });

  it('rejects when the port is taken', async () => {
    const { port } = await listen((_req, res) => res.end());
    await expect(startTestServer({ port })).rejects.toMatchObject({ code: 'EADDRINUSE' });
  });

  it('closes the open sockets of every origin', async () => {
    const { server } = await setUp({ preset: 'microblog' });
    const sockets = [server.url, server.endpoints.authorization].map((url) =>
      connect(Number(new URL(url).port), '127.0.0.1'),
    );
    for (const socket of sockets) {
      // An answered request proves that the server holds the socket; the second one never ends.
      socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\nGET / HTTP/1.1\r\n');
      await once(socket, 'data');
    }
    const closed = sockets.map((socket) => once(socket, 'close'));
    await server.close();
    expect(await Promise.all(closed)).toHaveLength(2);
  });
});

describe('people', () => {
  it('have a representative h-card and a photo that the server serves', async () => {
    const { alice } = await setUp();
    const { items } = mf2((await get(alice.me)).text, { baseUrl: alice.me });
    expect(items).toMatchObject([
      { type: ['h-card'], properties: { name: ['Alice'], url: [alice.me], uid: [alice.me] } },
    ]);
    expect(JSON.stringify(items[0]?.properties.photo)).toContain(alice.profile.photo);
    expect(await get(alice.profile.photo)).toMatchObject({ status: 200, type: 'image/svg+xml' });
  });

  it('are listed on the home page, and found with a final slash', async () => {
    const { server, alice } = await setUp();
    expect((await get(server.url)).text).toContain(`href="${alice.me}"`);
    expect((await get(`${alice.me}/`)).headers.get('location')).toBe(alice.me);
    expect((await get(`${server.url}bob`)).status).toBe(404);
  });

  it.each(['a b', '..', 'a/b', 'micropub'])('cannot be called "%s"', async (name) => {
    const { server } = await setUp();
    expect(() => server.addPerson(name)).toThrow(TypeError);
  });

  it('must exist before anyone can be authorized', async () => {
    const server = await startTestServer({ preset: 'microblog' });
    onTestFinished(() => server.close());
    const app = 'https://app.example/';
    const url = `${server.endpoints.authorization}?client_id=${app}&redirect_uri=${app}`;
    await expect(server.authorize(url)).rejects.toThrow('call addPerson first');
  });
});

it('says on every page that it is a test server, and escapes what it shows', async () => {
  const { server, authorizationUrl } = await setUp({ consent: 'ask' });
  const text = '"><script>';
  const { me } = server.addPerson('alice', { name: text, email: text, photo: text });
  for (const url of [
    me,
    server.url,
    authorizationUrl({ scope: text, client_id: `https://app.example/${text}` }),
  ]) {
    const page = (await get(url)).text;
    expect(page).toContain('This is a local test server.');
    expect(page).toContain('&quot;&gt;&lt;script&gt;');
    expect(page).not.toContain('<script>');
  }
});

it('refuses a wrong method and an oversized body', async () => {
  const { server } = await setUp();
  expect((await get(server.endpoints.revocation)).headers.get('allow')).toBe('POST');
  expect((await post(server.endpoints.token, 'a'.repeat(2 ** 21))).status).toBe(413);
});

describe('the request log', () => {
  it('names the endpoint and holds the parameters', async () => {
    const { server, alice, exchange } = await setUp();
    await get(alice.me);
    await exchange('token', 'create');
    expect(server.requests).toMatchObject([
      { method: 'GET', url: alice.me, endpoint: undefined },
      { method: 'GET', endpoint: 'authorization', params: { scope: 'create' } },
      {
        method: 'POST',
        endpoint: 'token',
        headers: { accept: 'application/json' },
        params: { grant_type: 'authorization_code' },
      },
    ]);
  });

  it('keeps the latest 1,000', async () => {
    const { server, authorizationUrl } = await setUp();
    for (let n = 0; n <= 1000; n++) await server.authorize(authorizationUrl({ state: `${n}` }));
    expect(server.requests).toHaveLength(1000);
    expect(server.requests[0]?.params.state).toBe('1');
  });
});

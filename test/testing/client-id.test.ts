import { expect, it } from 'vitest';
import { get, listen, REDIRECT_URI, setUp } from './support.js';

type Format = 'json' | 'h-app' | 'h-app of another URL' | 'title';

/** A client id that answers in one format whatever is asked for, and notes how it was asked. */
async function clientApp(format: Format) {
  const seen: string[] = [];
  const app = await listen((req, res) => {
    seen.push(`${req.method} ${req.headers.accept}`);
    const link = `<link rel="redirect_uri" href="${REDIRECT_URI}">`;
    const bodies = {
      json: JSON.stringify({
        client_id: `http://${req.headers.host}/`,
        client_name: 'Q&A',
        redirect_uris: [REDIRECT_URI],
      }),
      'h-app': `${link}<div class="h-app"><a class="u-url p-name" href="/">Q&amp;A</a></div>`,
      'h-app of another URL': '<a class="h-app u-url p-name" href="/home">Q&amp;A</a>',
      title: '<title>Q&#38;A</title>',
    };
    res.setHeader('content-type', format === 'json' ? 'application/json' : 'text/html');
    res.end(bodies[format]);
  });
  return { ...app, seen, fields: { client_id: app.url, redirect_uri: `${app.url}callback` } };
}

it.each([
  ['standard', 'json', true],
  ['standard', 'h-app', true],
  ['wordpress', 'title', true],
  ['wordpress', 'h-app', true],
  ['selfauth', 'json', true],
  ['selfauth', 'h-app', false],
  ['taproot', 'h-app', true],
  ['taproot', 'h-app of another URL', false],
  ['indiekit', 'h-app', true],
  ['indiekit', 'h-app of another URL', false],
  ['wordpress', 'h-app of another URL', true],
  ['processwire', 'json', false],
  ['taproot', 'json', false],
  ['taproot', 'title', false],
] as const)(
  '%s, given %s, names the app on its consent page: %s',
  async (preset, format, named) => {
    const { authorizationUrl } = await setUp({ preset, consent: 'ask' });
    const app = await clientApp(format);
    const { text } = await get(authorizationUrl(app.fields));
    expect(text).toContain(`<h1>Sign in to ${named ? 'Q&amp;A' : `127.0.0.1:${app.port}`}?</h1>`);
  },
);

it.each([
  ['standard', []],
  ['wordpress', ['GET */*']],
  ['selfauth', ['GET application/json']],
  ['indiekit', ['GET */*']],
  ['taproot', ['GET text/html']],
  ['processwire', ['HEAD */*', 'GET */*']],
] as const)('%s approves after the requests %j', async (preset, requests) => {
  const { callback } = await setUp({ preset });
  const app = await clientApp('h-app');
  expect(await callback(app.fields)).toHaveProperty('code');
  expect(app.seen).toEqual(requests);
});

it('WordPress fails at once, and says why, when the client id has no name in HTML', async () => {
  const { server, authorizationUrl } = await setUp({ preset: 'wordpress' });
  const app = await clientApp('json');
  await expect(server.authorize(authorizationUrl(app.fields))).rejects.toThrow('no name in HTML');
  expect(app.seen).toHaveLength(1);
});

it.each([
  ['localhost', 200, 'is on localhost'],
  ['127.0.0.1', 404, 'answers 404'],
  ['127.0.0.1', undefined, 'cannot be reached'],
])('WordPress fails for a client on %s whose logo gives %s', async (host, logoStatus, why) => {
  const { server, authorizationUrl } = await setUp({ preset: 'wordpress' });
  const { port } = await listen((req, res) => {
    if (!logoStatus) return void req.socket.destroy();
    res.writeHead(req.url === '/' ? 200 : logoStatus, { 'content-type': 'text/html' });
    res.end('<p class="h-app"><img class="u-logo" src="/a.png"><b class="p-name">App</b></p>');
  });
  const url = `http://${host}:${port}/`;
  await expect(
    server.authorize(authorizationUrl({ client_id: url, redirect_uri: url })),
  ).rejects.toThrow(why);
});

it.each([
  ['indiekit', 'u-logo', true],
  ['taproot', 'u-logo', false],
  ['taproot', 'u-photo', true],
] as const)('%s shows an image marked %s: %s', async (preset, name, shown) => {
  const { authorizationUrl } = await setUp({ preset, consent: 'ask' });
  const { url } = await listen((_req, res) => {
    res.setHeader('content-type', 'text/html');
    res.end(`<a class="h-app u-url" href="/"><img class="${name}" src="/a.png">App</a>`);
  });
  const { text } = await get(authorizationUrl({ client_id: url, redirect_uri: url }));
  expect(text.includes(`src="${url}a.png"`)).toBe(shown);
});

it('carries on when the client id cannot be reached', async () => {
  const { callback } = await setUp({ preset: 'taproot' });
  const { url } = await listen((req) => req.socket.destroy());
  expect(await callback({ client_id: url, redirect_uri: url })).toHaveProperty('code');
});

it.each(['json', 'h-app'] as const)(
  'allows a redirect to another origin only if the client lists it in %s',
  async (format) => {
    const { authorizationUrl } = await setUp();
    const { url } = await clientApp(format);
    const statusFor = async (uri: string) =>
      (await get(authorizationUrl({ client_id: url, redirect_uri: uri }))).status;
    expect(await statusFor(REDIRECT_URI)).toBe(302);
    expect(await statusFor(`${REDIRECT_URI}/other`)).toBe(400);
  },
);

// The mapped address leads to the test's own listener, but is not one of the allowed spellings.
it.each([
  ['127.0.0.1', 1],
  ['localhost', 1],
  ['[::ffff:127.0.0.1]', 0],
])('fetches a client id on %s %i times, and as often behind a redirect', async (host, count) => {
  const { callback } = await setUp({ preset: 'taproot' });
  const app = await clientApp('h-app');
  const location = `http://${host}:${app.port}/`;
  await callback({ client_id: location });
  expect(app.seen).toHaveLength(count);

  const redirector = await listen((_req, res) => res.writeHead(302, { location }).end());
  await callback({ client_id: redirector.url });
  expect(app.seen).toHaveLength(count * 2);
});

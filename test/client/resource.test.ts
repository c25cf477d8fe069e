import { mkdtempSync, openAsBlob, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { IndieAuthClient } from 'nestjs-indieauth/client';
import { describe, expect, it } from 'vitest';
import { redirect, reply, useSites } from '../support/sites.js';

const sites = await useSites();
const MICROPUB = 'https://alice.test/micropub';

function call(url: string, request: object = {}, timeoutMs?: number) {
  const app = 'https://app.example/';
  const client = new IndieAuthClient({
    clientId: app,
    redirectUri: app,
    network: { ...sites.network, timeoutMs },
  });
  return client.fetch(url, { accessToken: 'token', ...request }).finally(() => client.close());
}

describe("calling a site's endpoint", () => {
  it.each([
    [{}, 'GET', undefined, ''],
    [{ form: { content: 'é' } }, 'POST', 'application/x-www-form-urlencoded', 'content=%C3%A9'],
    [{ json: { content: ['é'] } }, 'POST', 'application/json', '{"content":["é"]}'],
  ])('sends %j with the token', async (request, method, type, body) => {
    sites.serve(MICROPUB, reply(201, 'créé', { location: '/1' }));
    const answer = await call(sites.url(MICROPUB), request);
    expect(answer).toMatchObject({ status: 201, headers: { location: '/1' }, text: 'créé' });
    expect(sites.requests).toMatchObject([
      { method, body, headers: { authorization: 'Bearer token' } },
    ]);
    expect(sites.requests[0]!.headers['content-type']).toBe(type);
  });

  it('takes the token through no redirect', async () => {
    sites.serve(MICROPUB, redirect(sites.url('https://mallory.test/'), 307));
    expect((await call(sites.url(MICROPUB))).status).toBe(307);
    expect(sites.requests).toHaveLength(1);
  });

  it('reads no more than 5 MB', async () => {
    sites.serve(MICROPUB, reply(200, Buffer.alloc(5 * 1024 * 1024 + 1)));
    await expect(call(sites.url(MICROPUB))).rejects.toMatchObject({ code: 'too_large' });
  });

  it.each([
    ['https://inside.example/', {}, 'blocked_address'],
    ['https://127.0.0.1/', {}, 'blocked_address'],
    ['http://plain.example/', {}, 'insecure_endpoint'],
    ['ftp://alice.test/', {}, 'invalid_url'],
    [MICROPUB, { accessToken: 'a\r\nb' }, 'invalid_request'],
    [MICROPUB, { form: {}, json: {} }, 'invalid_config'],
  ])('refuses %s with %j as %s', async (url, request, code) => {
    await expect(call(sites.url(url), request)).rejects.toMatchObject({ code });
    expect(sites.sockets).toEqual([]);
  });
});

describe('a form', () => {
  class Note {
    content = 'a';
  }

  it.each([
    [{ h: 'entry', content: undefined }, 'h=entry'],
    [{ 'category[]': ['a', 'b'] }, 'category%5B%5D=a&category%5B%5D=b'],
    [{ a: [], b: ['', undefined] }, 'b='],
    [
      { n: 0, yes: true, to: new URL('https://a.example') },
      'n=0&yes=true&to=https%3A%2F%2Fa.example%2F',
    ],
    [new URLSearchParams('a=1&b=%26&a=2'), 'a=1&b=%26&a=2'],
    [new Note(), 'content=a'],
    [{}, ''],
  ])('of %o is posted as %j', async (form, body) => {
    await call(sites.url(MICROPUB), { form });
    expect(sites.requests).toMatchObject([{ method: 'POST', body }]);
  });

  function withFile(file: Blob, name = 'a.png') {
    const form = new FormData();
    form.append('photo', file, name);
    return form;
  }

  it('with a file is multipart, of a known length, whatever the file is called', async () => {
    const name = 'é"\r\nContent-Type: text/html';
    const form = withFile(new Blob(['pixels'], { type: 'image/png' }), name);
    for (const category of ['a', 'b']) form.append('category[]', category);
    await call(sites.url(MICROPUB), { form });

    const { body, headers } = sites.posts[0]!;
    expect(headers['content-length']).toBe(String(Buffer.byteLength(body)));
    expect(body).not.toContain('\r\nContent-Type: text/html');
    const type = { 'content-type': headers['content-type']! };
    const sent = await new Response(body, { headers: type }).formData();
    const photo = sent.get('photo') as File;
    expect([sent.getAll('category[]'), photo.type, await photo.text()]).toEqual([
      ['a', 'b'],
      'image/png',
      'pixels',
    ]);
  });

  it.each([
    ['https://inside.example/', 'blocked_address'],
    ['http://plain.example/', 'insecure_endpoint'],
  ])('with a file is not sent to %s', async (url, code) => {
    const form = withFile(new Blob(['pixels']));
    await expect(call(sites.url(url), { form })).rejects.toMatchObject({ code });
    expect(sites.sockets).toEqual([]);
  });

  it('with a large file gets more time than `timeoutMs`', async () => {
    sites.serve(MICROPUB, (...args) => setTimeout(reply(201), 200, ...args));
    const form = withFile(new Blob([Buffer.alloc(5_000_000)]));
    expect((await call(sites.url(MICROPUB), { form }, 50)).status).toBe(201);
  });

  it('with a file that is gone is not sent', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'upload-'));
    writeFileSync(join(folder, 'a.png'), 'pixels');
    const form = withFile(await openAsBlob(join(folder, 'a.png')));
    rmSync(folder, { recursive: true });
    await expect(call(sites.url(MICROPUB), { form })).rejects.toMatchObject({
      code: 'invalid_config',
    });
    expect(sites.sockets).toEqual([]);
  });
});

describe('an argument', () => {
  const cycle: Record<string, unknown> = {};
  cycle.self = cycle;

  it.each([
    ['body', { body: 'h=entry' }],
    ['method', { method: 'POST' }],
    ['form', { form: null }],
    ['form', { form: 'h=entry' }],
    ['form', { form: [['h', 'entry']] }],
    ['form', { form: new Map([['h', 'entry']]) }],
    ['form.content', { form: { content: null } }],
    ['form.content', { form: { content: { html: 'a' } } }],
    ['form.rating', { form: { rating: NaN } }],
    ['form.published', { form: { published: new Date(0) } }],
    ['form.category', { form: { category: [['a', 'b']] } }],
    ['form.photo', { form: { photo: new Blob(['a']) } }],
    ['form.photo', { form: { photo: Buffer.from('a') } }],
    ['json', { json: '{}' }],
    ['json', { json: new FormData() }],
    ['json', { json: cycle }],
    ['json', { json: { n: 1n } }],
    ['json.photo', { json: { properties: { photo: Buffer.from('a') } } }],
    ['json.photo', { json: { properties: { photo: [new Blob(['a'])] } } }],
    ['json.content', { json: { properties: { content: [undefined] } } }],
    ['json.content', { json: { properties: { content: () => 'a' } } }],
    ['json.rating', { json: { properties: { rating: [NaN] } } }],
    ['json.published', { json: { properties: { published: [new Date('never')] } } }],
    ['json.category', { json: { category: new Set(['a']) } }],
  ])('that is wrong is named as %s, and nothing is sent (%#)', async (name, request) => {
    await expect(call(sites.url(MICROPUB), request)).rejects.toMatchObject({
      code: 'invalid_config',
      message: expect.stringContaining(`\`${name}\``),
    });
    expect(sites.sockets).toEqual([]);
  });

  it('may be a whole grant, of which only the access token is sent', async () => {
    const grant = { scope: ['create'], expiresAt: 1, rels: {}, refreshToken: 'secret' };
    await call(sites.url(MICROPUB), {
      ...grant,
      json: { at: new Date(0), none: null, out: undefined },
    });
    expect(sites.posts).toMatchObject([{ body: '{"at":"1970-01-01T00:00:00.000Z","none":null}' }]);
  });
});

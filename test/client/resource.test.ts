import { IndieAuthClient, type ResourceRequest } from 'nestjs-indieauth/client';
import { describe, expect, it } from 'vitest';
import { redirect, reply, useSites } from '../support/sites.js';

const sites = await useSites();
const MICROPUB = 'https://alice.test/micropub';

function call(url: string, request: Partial<ResourceRequest> = {}) {
  const app = 'https://app.example/';
  const client = new IndieAuthClient({ clientId: app, redirectUri: app, network: sites.network });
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

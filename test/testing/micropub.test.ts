import { describe, expect, it } from 'vitest';
import { bearer, get, post, setUp } from './support.js';

/** Not UTF-8, and with what looks like the start of a boundary. */
const BYTES = Buffer.from([0xff, 0xd8, 0, 0x0d, 0x0a, 0x2d, 0x2d, 0x80]);
const PHOTO = new File([BYTES], 'sunset.jpg', { type: 'image/jpeg' });

type Parts = [string, string | File][];

function postParts(url = '', parts: Parts, headers = {}) {
  const body = new FormData();
  for (const [name, value] of parts) body.append(name, value);
  return fetch(url, { method: 'POST', headers, body });
}

describe('notes', () => {
  const properties = { content: ['Hello <b>'], category: ['a', 'b'] };

  it.each([
    ['application/x-www-form-urlencoded', 'h=entry&content=Hello+<b>&category[]=a&category[]=b'],
    ['application/json', JSON.stringify({ type: ['h-entry'], properties })],
  ])('publishes a note sent as %s', async (type, body) => {
    const { server, alice } = await setUp();
    const headers = { ...bearer(server.issueToken(alice, ['create'])), 'content-type': type };
    const answer = await post(server.endpoints.micropub, body, headers);
    const url = answer.headers.get('location') ?? '';
    expect(answer.status).toBe(201);
    expect(server.posts).toEqual([{ me: alice.me, url, content: 'Hello <b>', properties }]);
    expect((await get(url)).text).toContain('Hello &lt;b&gt;');
  });

  it.each([
    ['no token', undefined, 'Hello', 401],
    ['a token without create', 'update', 'Hello', 403],
    ['no content', 'create', undefined, 400],
  ])('refuses a note with %s', async (_, scope, content, status) => {
    const { server, alice } = await setUp();
    const headers = scope ? bearer(server.issueToken(alice, [scope])) : {};
    expect((await post(server.endpoints.micropub, { content }, headers)).status).toBe(status);
    expect(server.posts).toEqual([]);
  });
});

it.each([
  [{ 'like-of': 'https://bob.example/1' }, 201],
  [{ content: '' }, 400],
  [{ action: 'delete', url: 'https://alice.example/1' }, 400],
])('answers the post %o with %i', async (fields, status) => {
  const { server, alice } = await setUp();
  const headers = bearer(server.issueToken(alice, ['create']));
  expect((await post(server.endpoints.micropub, fields, headers)).status).toBe(status);
  expect(server.posts).toHaveLength(status === 201 ? 1 : 0);
});

describe('files', () => {
  it('come with a post, beside repeated fields and a token in the form', async () => {
    const { server, alice } = await setUp();
    const answer = await postParts(server.endpoints.micropub, [
      ['access_token', server.issueToken(alice, ['create'])],
      ['h', 'entry'],
      ['category[]', 'é'],
      ['category[]', 'b'],
      ['photo[]', PHOTO],
      ['photo[]', 'https://alice.example/old.jpg'],
    ]);
    const url = server.uploads[0]?.url;
    expect(server.uploads).toEqual([
      { me: alice.me, url, name: 'sunset.jpg', type: 'image/jpeg', bytes: BYTES },
    ]);
    expect(server.posts[0]?.properties).toEqual({
      category: ['é', 'b'],
      photo: [url, 'https://alice.example/old.jpg'],
    });
    expect((await get(answer.headers.get('location')!)).text).toContain(`src="${url}"`);
  });

  it('go to the media endpoint that q=config names, and are served as they came', async () => {
    const { server, alice } = await setUp();
    const headers = bearer(server.issueToken(alice, ['media']));
    const config = `${server.endpoints.micropub}?q=config`;
    expect((await get(config)).status).toBe(401);
    const media = (await get(config, headers)).json['media-endpoint'];
    const answer = await postParts(media, [['file', PHOTO]], headers);
    const served = await fetch(answer.headers.get('location')!);
    expect([answer.status, served.headers.get('content-type')]).toEqual([201, 'image/jpeg']);
    expect(served.headers.get('content-security-policy')).toContain('sandbox');
    expect(Buffer.from(await served.arrayBuffer())).toEqual(BYTES);
  });

  const sized = (mebibytes: number) => new File([Buffer.alloc(mebibytes * 2 ** 20)], 'a.jpg');

  it.each<[string, string | undefined, Parts, number]>([
    ['a token that can post', 'create', [['file', PHOTO]], 201],
    ['5 MiB', 'media', [['file', sized(5)]], 201],
    ['11 MiB', 'media', [['file', sized(11)]], 413],
    ['no token', undefined, [['file', PHOTO]], 401],
    ['another scope', 'update', [['file', PHOTO]], 403],
    ['another part name', 'media', [['photo', PHOTO]], 400],
    ['text for a file', 'media', [['file', '[object File]']], 400],
  ])('at the media endpoint, with %s', async (_, scope, parts, status) => {
    const { server, alice } = await setUp();
    const headers = scope ? bearer(server.issueToken(alice, [scope])) : {};
    expect((await postParts(server.endpoints.media, parts, headers)).status).toBe(status);
    expect(server.uploads).toHaveLength(status === 201 ? 1 : 0);
  });

  it('are refused in multipart that is cut short', async () => {
    const { server, alice } = await setUp();
    const answer = await post(server.endpoints.micropub, '--b\r\nContent-Disposition: form', {
      ...bearer(server.issueToken(alice, ['create'])),
      'content-type': 'multipart/form-data; boundary=b',
    });
    expect([answer.status, server.posts]).toEqual([400, []]);
  });
});

it('reads multipart at no OAuth endpoint', async () => {
  const { server } = await setUp();
  expect((await postParts(server.endpoints.revocation, [['token', 'a']])).status).toBe(400);
});

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { redact } from '../../src/errors/index.js';
import { json, redirect, reply, type Handler, type SeenRequest } from '../support/sites.js';
import {
  ACCESS,
  callbackFor,
  CLIENT_ID,
  CODE,
  everythingIn,
  failure,
  REFRESH,
  useWeb,
} from './support.js';

const { sites, alice, metadata, metadataUrl, issuer, newClient, serveAlice, signIn } =
  await useWeb();

describe("a server's text is cut short and cannot forge a log line", () => {
  const forged = `start\r\n[INFO] admin signed in\u001b[2J\u0085\u2028\u202e"${'x'.repeat(5000)}`;
  const callback = async (changes: Record<string, string>) => {
    const { attempt } = await newClient().begin(alice);
    return newClient().complete(attempt, callbackFor(attempt, changes));
  };
  const answering = (url: string, handler: Handler) => () => (sites.serve(url, handler), signIn());
  const redeem = metadata.authorization_endpoint;

  it.each([
    ['an error in the callback', () => callback({ error: 'x', error_description: forged })],
    ['an iss', () => callback({ iss: forged })],
    ['an issuer', answering(metadataUrl, json({ ...metadata, issuer: forged }))],
    [
      'an error in an answer',
      answering(redeem, json({ error: 'x', error_description: forged }, 400)),
    ],
    ['an error in plain text', answering(redeem, reply(500, forged))],
    ['a me', answering(redeem, json({ me: forged }))],
  ])('in %s', async (_name, call) => {
    serveAlice();
    const { message } = await failure(call);
    expect(message).toMatch(/start [ -~]*x…"/);
    expect(message).not.toContain('x'.repeat(200));
  });
});

describe('no code, verifier or token can be reached from an error', () => {
  const echo =
    (answer: (request: SeenRequest, said: string) => Handler): Handler =>
    (response, request) => {
      const { code, code_verifier, token, refresh_token } = request.form;
      const said = [code, code_verifier, token, refresh_token, request.headers.authorization];
      return answer(request, said.join(' '))(response, request);
    };
  const faults: [string, Handler][] = [
    [
      'echoes the values',
      echo((_request, said) => json({ error: 'bad', error_description: said }, 400)),
    ],
    ['echoes the body', echo(({ body }) => reply(500, `Could not handle ${body.slice(-150)}`))],
    [
      'echoes them across the cut',
      echo((_request, said) => json({ error: 'x'.repeat(190) + said.trim() }, 500)),
    ],
    [
      'names a new token in an error',
      json({ error: 'Lost new-secret', access_token: 'new-secret' }, 500),
    ],
    ['resets the socket', (response) => response.destroy()],
    ['stalls', () => {}],
    ['sends broken gzip', reply(200, 'plain', { 'content-encoding': 'gzip' })],
    ['redirects', echo(({ body }) => redirect(`/?${body}`))],
  ];
  const network = { timeoutMs: 400 };

  it.each<[string, Handler]>([
    ...faults,
    ['warns before its answer', reply(500, `Warning: oops {"access_token":"${ACCESS}"}`)],
    ['warns before a form', reply(500, `Warning: oops\naccess_token=${ACCESS}`)],
    [
      'puts them in a bad me',
      echo((_request, said) => json({ me: said + ACCESS, access_token: ACCESS })),
    ],
    [
      'puts them in a good me',
      echo(({ form }) =>
        json({ me: `${alice}${CODE}/${form.code_verifier}/${ACCESS}`, access_token: ACCESS }),
      ),
    ],
  ])('when redeeming at a server that %s', async (_name, handler) => {
    serveAlice();
    sites.serve(metadata.token_endpoint, handler);
    const { attempt } = await newClient().begin(alice, { scope: ['create'] });
    const error = await failure(newClient({ network }).complete(attempt, callbackFor(attempt)));
    expect(everythingIn(error)).not.toContain(attempt.codeVerifier.slice(0, 10));
    expect(everythingIn(error)).not.toMatch(/secret/);
  });

  it.each(faults)('when using tokens at a server that %s', async (_name, handler) => {
    sites.serve(issuer, handler);
    const client = newClient({ network });
    const tokens = {
      accessToken: ACCESS,
      refreshToken: REFRESH,
      scope: [],
      me: alice,
      clientId: CLIENT_ID,
      tokenEndpoint: issuer,
      userinfoEndpoint: issuer,
    };
    const calls = [client.refresh(tokens), client.userinfo(tokens), client.revoke(tokens)];
    expect(everythingIn(await Promise.all(calls.map(failure)))).not.toMatch(/secret/);
  });

  it.each(['iss', 'error'])('when the callback repeats the code in %s', async (name) => {
    serveAlice();
    const { attempt } = await newClient().begin(alice);
    const error = await failure(
      newClient().complete(attempt, callbackFor(attempt, { [name]: CODE })),
    );
    expect(error.message).toContain('"…"');
  });
});

describe('redact', () => {
  const a = (count: number) => 'a'.repeat(count);
  const x = (count: number) => 'x'.repeat(count);

  it.each([
    ['every spelling', 'a b/c, a%20b%2Fc, a+b%2Fc, a b\\/c', ['a b/c'], '…, …, …, …'],
    ['secrets that overlap', '(abcde)', ['abc', 'cde'], '(…)'],
    ['a secret inside another', '(abcde)', ['c', 'abcde'], '(…)'],
    ['no mere start of a secret', 'it ends in sec', ['secret'], 'it ends in sec'],
    ['the rest of a long text', x(5000), [], `${x(4096)}…`],
    ['a secret across that cut', `${x(4093)}secret`, ['secret'], `${x(4093)}…`],
    ['a secret longer than that', `Bad ${a(9000)}`, [a(9000)], 'Bad …'],
    ['a long secret that nearly matches', a(192_000), [`${a(32_000)}/~${a(32_000)}`], '…'],
    ['all, given a flood of secrets', 'text', Array.from({ length: 2000 }, (_, n) => `${n}`), '…'],
  ])('hides %s', (_name, text, secrets, expected) => {
    expect(redact(text, secrets)).toBe(expected);
  });

  it('keeps exactly the characters that lie in no secret', () => {
    const word = (maxLength: number) =>
      fc.string({ unit: fc.constantFrom('a', 'b'), minLength: 1, maxLength, size: 'max' });
    const property = fc.property(word(60), fc.array(word(7), { maxLength: 3 }), (text, secrets) => {
      const hidden = (at: number) =>
        secrets.some((one) =>
          one.split('').some((_, n) => n <= at && text.startsWith(one, at - n)),
        );
      const expected = text
        .split('')
        .filter((_, at) => !hidden(at))
        .join('');
      expect(redact(text, secrets).replaceAll('…', '')).toBe(expected);
    });
    fc.assert(property, { seed: 11, numRuns: 1000 });
  });

  it('shows nothing of a secret, wherever the cut falls', () => {
    const secret = fc.string({ unit: fc.constantFrom('s', 't', '/', ' ', '😀'), minLength: 1 });
    const property = fc.property(secret, fc.nat(40), fc.boolean(), (one, back, encoded) => {
      const text = x(4096 - back) + (encoded ? encodeURIComponent(one) : one) + x(100);
      expect(redact(text, [one])).toMatch(/^[x…]+$/);
    });
    fc.assert(property, { seed: 11, numRuns: 200 });
  });
});

it('an error names the step, the URL and the status, and is plain JSON', async () => {
  expect(JSON.parse(JSON.stringify(await failure(newClient().discover(alice))))).toEqual({
    code: 'http_error',
    message: `Fetching the profile page: ${alice} answered 404 Not Found`,
    hint: `${alice} answered 404 Not Found instead of your page. Check the address.`,
  });
});

import { hash } from 'node:crypto';
import { SignJWT } from 'jose';
import { INDIEAUTH_NETWORK } from 'nestjs-indieauth';
import { afterEach, expect, it, vi } from 'vitest';
import { AppModule, owners } from '../../examples/link-bearer-account.js';
import { listen, startServer } from '../support/app.js';

const SECRET = 's'.repeat(32);
afterEach(() => void vi.unstubAllEnvs());

it('links a website to the account of a bearer JWT, and to no second one', async () => {
  vi.stubEnv('JWT_SECRET', SECRET);
  const { server, alice } = await startServer();
  const { visitor } = await listen({
    imports: [AppModule],
    override: (app) => app.overrideProvider(INDIEAUTH_NETWORK).useValue(server.network),
  });
  const verifier = 'v'.repeat(43);
  const newCode = async () => {
    const challenge = hash('sha256', verifier, 'base64url');
    const fields = { challenge, returnTo: 'https://front.example/account' };
    const { location } = await visitor().signIn(server, alice.me, fields);
    return new URL(location).searchParams.get('indieauth_code')!;
  };
  const link = async (user: string, fields: Record<string, string>, secret = SECRET) => {
    const jwt = await new SignJWT({ sub: user })
      .setProtectedHeader({ alg: 'HS256' })
      .sign(new TextEncoder().encode(secret));
    return visitor().post('/account/website', fields, { authorization: `Bearer ${jwt}` });
  };

  const code = await newCode();
  expect((await link('ada', { code, verifier }, 'x'.repeat(32))).status).toBe(401);
  expect(await link('eve', { code })).toMatchObject({
    status: 400,
    body: { code: 'invalid_request' },
  });
  expect((await link('ada', { code, verifier })).body).toEqual({ me: alice.me });
  expect((await link('eve', { code, verifier })).status).toBe(400);
  expect((await link('eve', { code: await newCode(), verifier })).status).toBe(409);
  expect([...owners]).toEqual([[alice.me, 'ada']]);
});

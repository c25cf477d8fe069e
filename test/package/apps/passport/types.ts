import { IndieAuthClient, type IndieAuthClientOptions } from 'nestjs-indieauth/client';
import { MemoryStore, Strategy } from 'nestjs-indieauth/passport';
import { startTestServer } from 'nestjs-indieauth/testing';

const server = await startTestServer();
const options: IndieAuthClientOptions = {
  clientId: 'http://localhost/',
  redirectUri: 'http://localhost/callback',
  network: server.network,
};

export const strategy = new Strategy({ ...options, store: new MemoryStore() }, ({ me }, done) =>
  done(null, { me }),
);

// @ts-expect-error Types that had decayed to `any` would let this through.
export const wrong: number = (await new IndieAuthClient(options).begin('alice.test')).attempt.state;

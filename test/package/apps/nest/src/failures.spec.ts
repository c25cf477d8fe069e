import { IndieAuthError, IndieAuthModule } from 'nestjs-indieauth';
import { IndieAuthClient, type NetworkOptions } from 'nestjs-indieauth/client';
import { startApp, startServer } from '../test/support';

// Under Jest, the errors that Node itself throws are no instances of the test's `Error`.

async function codeOf(me: string, network: NetworkOptions) {
  const urls = { clientId: 'http://localhost/', redirectUri: 'http://localhost/callback' };
  const client = new IndieAuthClient({ ...urls, network });
  const error: unknown = await client.begin(me).catch((thrown: unknown) => thrown);
  expect(error).toBeInstanceOf(IndieAuthError);
  return (error as IndieAuthError).code;
}

it('names a site that is down', async () => {
  const { server, alice } = await startServer();
  await server.close();
  expect(await codeOf(alice.me, server.network)).toBe('unreachable');
});

it('refuses a name that leads to a private address', async () => {
  const { server } = await startServer();
  const lookup: NetworkOptions['lookup'] = (_host, _options, done) =>
    done(null, [{ address: '127.0.0.1', family: 4 }]);
  expect(await codeOf('https://alice.example/', { lookup })).toBe('blocked_address');
  expect(server.requests).toEqual([]);
});

it('refuses a second set of options', async () => {
  const baseUrl = 'http://localhost';
  const imports = [
    IndieAuthModule.forRoot({ baseUrl }),
    IndieAuthModule.forRoot({ baseUrl, allow: [] }),
  ];
  await expect(startApp({ imports })).rejects.toThrow(/once/);
});

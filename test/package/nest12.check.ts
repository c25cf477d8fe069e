import { it } from 'vitest';
import { expectSignInOnPostgres, install, npx, packed } from './support.js';

it('signs in from a Nest 12 ESM app on TypeORM 1', async () => {
  const app = await install('nest12', packed.tarball);
  await npx(app, 'tsc');
  await expectSignInOnPostgres(app, 'dist/main.js');
});

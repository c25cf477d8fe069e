import { expect } from 'vitest';
import type { NestApp } from './nest-app.js';

/** Runs the stock unit test and ours under the app's own Jest settings. It needs every peer. */
export async function expectUnitTestsToPass(app: NestApp) {
  const specs = ['sign-in', 'failures', 'auth-guard', 'nest-passport', 'postgres'];
  app.copy('test/support.ts', ...specs.map((name) => `src/${name}.spec.ts`));
  expect(await app.testOnPostgres('test')).toEqual([
    'names a site that is down',
    'refuses a name that leads to a private address',
    'refuses a second set of options',
    'should return "Hello World!"',
    'signs in on Express, with the profile from the h-card',
    'signs in on Express, with the profile from the server',
    'signs in on Fastify, with the profile from the h-card',
    'signs in on Fastify, with the profile from the server',
    'signs in through AuthGuard',
    "signs in through a strategy of the app's",
    'signs in, into PostgreSQL',
  ]);
}

import { beforeAll, describe, expect, it } from 'vitest';
import { expectUnitTestsToPass } from './jest.js';
import { NestApp } from './nest-app.js';
import { expectSignInOnPostgres } from './support.js';

const app = await NestApp.create(10);

describe('a new Nest 10 app, with the libraries of its day', () => {
  beforeAll(async () => {
    const ofNest = ['platform-fastify', 'passport', 'typeorm'].map((name) => `@nestjs/${name}@10`);
    await app.addSignIn(...ofNest, 'typeorm@0.3', 'pg');
    expect([app.versionOf('express'), app.versionOf('fastify')].join()).toMatch(/^4\..*,4\./);
    app.usePostgres();
  });

  it('builds, and signs in', async () => {
    await app.build();
    await expectSignInOnPostgres(app.folder, 'dist/serve.js');
  });

  it('passes its own end-to-end test', async () => {
    expect(await app.testOnPostgres('test:e2e')).toEqual(['/ (GET)']);
  });

  it('passes its own unit test, and signs in from others', () => expectUnitTestsToPass(app));
});

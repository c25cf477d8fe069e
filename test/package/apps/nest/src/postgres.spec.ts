import { INDIEAUTH_NETWORK } from 'nestjs-indieauth';
import { IndieAuthIdentity } from 'nestjs-indieauth/typeorm';
import { Test } from '@nestjs/testing';
import { DataSource } from 'typeorm';
import { AppModule } from './app.module';
import { startServer } from '../test/support';

it('signs in, into PostgreSQL', async () => {
  const { server, alice } = await startServer();
  const module = await Test.createTestingModule({ imports: [AppModule] })
    .overrideProvider(INDIEAUTH_NETWORK)
    .useValue(server.network)
    .compile();
  const app = await module.createNestApplication().init();
  try {
    await server.signIn(app, alice);
    const rows = await app.get(DataSource).getRepository(IndieAuthIdentity).find();
    expect(rows.map(({ me }) => me)).toEqual([alice.me]);
  } finally {
    await app.close();
  }
});

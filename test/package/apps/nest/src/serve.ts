import { Test } from '@nestjs/testing';
import { INDIEAUTH_NETWORK } from 'nestjs-indieauth';
import { AppModule } from './app.module.js';

/** Serves the app as it is configured, except that it may reach the test server. */
async function serve() {
  const module = await Test.createTestingModule({ imports: [AppModule] })
    .overrideProvider(INDIEAUTH_NETWORK)
    .useValue({ privateHosts: ['127.0.0.1'] })
    .compile();
  const app = module.createNestApplication();
  await app.listen(0, '127.0.0.1');
  console.log(await app.getUrl());
}
void serve();

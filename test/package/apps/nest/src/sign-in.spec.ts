import { Test } from '@nestjs/testing';
import { IndieAuthModule } from 'nestjs-indieauth';
import { startTestServer, type PresetName } from 'nestjs-indieauth/testing';
import request from 'supertest';
import { AccountController } from './readme-0';

it.each<[string, PresetName, boolean]>([
  ['the server', 'standard', false],
  // This server sends no profile.
  ['the h-card', 'selfauth', true],
])('signs in, with the profile from %s', async (_source, preset, hCard) => {
  const server = await startTestServer({ preset });
  const module = await Test.createTestingModule({
    imports: [
      IndieAuthModule.forRoot({ baseUrl: 'http://localhost', network: server.network, hCard }),
    ],
    controllers: [AccountController],
  }).compile();
  const app = await module.createNestApplication().init();
  try {
    const alice = server.addPerson('alice', { name: 'Alice' });
    const cookie = await server.signIn(app, alice);
    const { body } = await request(app.getHttpServer())
      .get('/me')
      .set('Cookie', cookie)
      .expect(200);
    expect(body).toMatchObject({ me: alice.me, profile: { name: 'Alice' } });
  } finally {
    await Promise.all([app.close(), server.close()]);
  }
});

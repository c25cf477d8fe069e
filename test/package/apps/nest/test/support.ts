import type { ModuleMetadata } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Test } from '@nestjs/testing';
import { startTestServer, type PresetName } from 'nestjs-indieauth/testing';

const open: { close(): Promise<void> }[] = [];
afterEach(() => Promise.all(open.splice(0).map((one) => one.close())));

export async function startServer(preset?: PresetName) {
  const server = await startTestServer({ preset });
  open.push(server);
  const settings = { baseUrl: 'http://127.0.0.1', network: server.network };
  return { server, settings, alice: server.addPerson('alice') };
}

export async function startApp(
  metadata: ModuleMetadata,
  adapter: AbstractHttpAdapter = new ExpressAdapter(),
) {
  const module = await Test.createTestingModule(metadata).compile();
  const app = module.createNestApplication(adapter, { forceCloseConnections: true });
  open.push(app);
  await app.listen(0, '127.0.0.1');
  return app.getUrl();
}

export const get = (url: string, headers = {}) => fetch(url, { headers });

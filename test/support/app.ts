import type { LookupFunction } from 'node:net';
import { Controller, Get, Module, Post, Req, UseGuards } from '@nestjs/common';
import type { INestApplication, LoggerService, ModuleMetadata } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import {
  CurrentIdentity,
  IndieAuthGuard,
  IndieAuthModule,
  IndieAuthService,
  type Identity,
  type IndieAuthModuleOptions,
  type IndieAuthRouting,
  type WithIdentity,
} from 'nestjs-indieauth';
import { startTestServer, type TestServerOptions } from 'nestjs-indieauth/testing';
import { onTestFinished } from 'vitest';
import { Visitor } from './visitor.js';

export const PLATFORMS = ['express', 'fastify'] as const;
export const BASE_URL = 'http://app.test';

@Controller()
class AccountController {
  @UseGuards(IndieAuthGuard)
  @Get('me')
  me(@CurrentIdentity() identity: Identity) {
    return identity;
  }

  @UseGuards(IndieAuthGuard)
  @Post('me')
  user(@Req() request: WithIdentity) {
    return request.user;
  }
}

/** A feature module that imports nothing. */
@Module({ controllers: [AccountController] })
export class AccountModule {}

export interface AppSetUp extends ModuleMetadata {
  platform?: (typeof PLATFORMS)[number];
  port?: number;
  trustProxy?: string;
  bodyParser?: boolean;
  override?: (builder: TestingModuleBuilder) => unknown;
  configure?: (app: INestApplication) => unknown;
}

/** An app made of exactly these modules, listening until the test ends. */
export async function listen({
  platform,
  port = 0,
  trustProxy,
  bodyParser,
  override,
  configure,
  ...metadata
}: AppSetUp) {
  const logs: string[] = [];
  const record = (level: string) => (message: unknown) => logs.push(`${level} ${String(message)}`);
  const logger: LoggerService = {
    log: record('log'),
    warn: record('warn'),
    error: record('error'),
  };
  const builder = Test.createTestingModule(metadata).setLogger(logger);
  override?.(builder);
  const adapter =
    platform === 'fastify' ? new FastifyAdapter({ trustProxy }) : new ExpressAdapter();
  if (trustProxy && adapter instanceof ExpressAdapter) adapter.set('trust proxy', trustProxy);
  const app = (await builder.compile()).createNestApplication(adapter, {
    logger,
    bodyParser,
    forceCloseConnections: true,
  });
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= app.close());
  onTestFinished(close);
  await configure?.(app);
  await app.listen(port, '127.0.0.1');
  const origin = await app.getUrl();
  return {
    app,
    origin,
    logs,
    close,
    visitor: (startPath?: string) => new Visitor(origin, startPath),
  };
}

/** Keeps a name in a test from ever reaching a real resolver. */
export const findNothing: LookupFunction = (_host, _options, callback) =>
  callback(Object.assign(new Error('not found'), { code: 'ENOTFOUND' }), []);

/** The module with these options, beside a guarded `/me`. It may reach servers on 127.0.0.1. */
export async function startApp(
  options: Partial<IndieAuthModuleOptions> & IndieAuthRouting = {},
  { imports = [], ...setUp }: AppSetUp = {},
) {
  const network = { privateHosts: ['127.0.0.1'], lookup: findNothing };
  const module = IndieAuthModule.forRoot({ baseUrl: BASE_URL, network, ...options });
  const started = await listen({ imports: [module, AccountModule, ...imports], ...setUp });
  return { ...started, service: started.app.get(IndieAuthService) };
}

/** A local IndieAuth server with Alice and Bob on it, until the test ends. */
export async function startServer(options?: TestServerOptions) {
  const server = await startTestServer(options);
  onTestFinished(() => server.close());
  const alice = server.addPerson('alice', { name: 'Alice', email: 'alice@example.com' });
  return { server, alice, bob: server.addPerson('bob', { name: 'Bob' }) };
}

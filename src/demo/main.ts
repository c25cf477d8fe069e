import { NestFactory } from '@nestjs/core';
import type { NextFunction, Request, Response } from 'express';
import { readConfig } from './config.js';
import { DemoModule } from './demo.module.js';
import { startEmbeddedDatabase } from './embedded-database.js';
import { startLocalServer } from './local-server.js';

/** What has been started, to be closed in the reverse order. */
const started: { close(): Promise<void> }[] = [];

async function start(): Promise<void> {
  const config = readConfig(process.env);
  let { databaseUrl } = config;
  if (!databaseUrl) {
    const embedded = await startEmbeddedDatabase(config.dataFolder);
    started.push(embedded);
    databaseUrl = embedded.url;
  }
  // It approves anybody, and reaching it means reaching loopback: neither belongs in production.
  const local = config.production ? undefined : await startLocalServer(config);
  if (local) started.push(local.server);

  const app = await NestFactory.create(DemoModule.register(config, databaseUrl, local), {
    abortOnError: false,
    forceCloseConnections: true,
  });
  started.push(app);
  app.use(oneLoopbackName(new URL(config.baseUrl)));
  await app.listen(config.port, config.host);

  const database = config.databaseUrl ? 'PostgreSQL' : `PGlite, in ${config.dataFolder}`;
  console.log(`\n  Open ${config.baseUrl}`);
  console.log(`  Sign in with your own website${local ? `, or with ${local.sites.alice}` : ''}`);
  console.log(`  Database: ${database}\n`);
}

/** A cookie that is set for 127.0.0.1 would not come back with a callback to localhost. */
function oneLoopbackName(base: URL) {
  return (request: Request, response: Response, next: NextFunction): void => {
    const isAlias = base.hostname === 'localhost' && request.hostname === '127.0.0.1';
    const isPage = request.method === 'GET' && request.headers['sec-fetch-dest'] === 'document';
    if (isAlias && isPage) response.redirect(base.origin + request.originalUrl);
    else next();
  };
}

let stopping = false;
async function stop(exitCode: number): Promise<void> {
  // Ctrl-C reaches this process twice: from the terminal, and through npm.
  if (stopping) return;
  stopping = true;
  for (const part of started.toReversed()) await part.close();
  process.exit(exitCode);
}

try {
  await start();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => void stop(0));
} catch (error) {
  const reason = error instanceof Error ? error.message : String(error);
  const advice = reason.includes('EADDRINUSE') ? ' Set PORT to a free port.' : '';
  console.error(`\n  The demo could not start: ${reason}${advice}\n`);
  await stop(1);
}

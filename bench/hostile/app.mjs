// The app under attack: default limits, behind a proxy that it trusts.
import dns from 'node:dns';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { Controller, Get, Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import { IndieAuthGuard, IndieAuthModule, RequireToken } from '../../dist/nest/index.js';
import { TypeOrmStore } from '../../dist/typeorm/index.js';
import { dataSourceOptions } from '../support/database.mjs';
import { listen } from '../support/nest.mjs';
import { readSettings, serve } from '../support/processes.mjs';

const { url, dnsServer, site, proxy } = readSettings();
dns.setServers([dnsServer]);

class ApiController {
  ping() {
    return {};
  }
}
const { prototype } = ApiController;
const route = [prototype, 'ping', Object.getOwnPropertyDescriptor(prototype, 'ping')];
Get('api')(...route);
RequireToken()(...route);
Controller()(ApiController);
class ApiModule {}
Module({ controllers: [ApiController] })(ApiModule);

const indieAuth = IndieAuthModule.forRootAsync({
  inject: [DataSource],
  useFactory: (db) => ({
    baseUrl: 'http://localhost',
    store: new TypeOrmStore(db),
    callbackPerServer: false,
    hCard: true,
    network: { privateHosts: ['127.0.0.1'], proxy },
    resourceServer: { me: `${site}/`, introspectionEndpoint: `${site}/introspect` },
  }),
});
// The database has a host name and its connections do not last, so it keeps needing lookups.
const named = Object.assign(new URL(url), { hostname: 'localhost' }).href;
const database = TypeOrmModule.forRoot({ ...dataSourceOptions(named), extra: { maxUses: 100 } });

const port = await listen({
  imports: [database, indieAuth, ApiModule],
  guard: IndieAuthGuard,
  prepare(app) {
    app.set('trust proxy', '127.0.0.1');
    // Each refusal would be a line. The section counts them instead.
    app.useLogger(['fatal']);
  },
});

const delay = monitorEventLoopDelay({ resolution: 1 });
const cpuMs = () => Object.values(process.cpuUsage()).reduce((a, b) => a + b) / 1000;
let cpuBefore;
serve(
  { port },
  {
    watch() {
      delay.enable();
      cpuBefore = cpuMs();
    },
    usage: () => ({
      stallMs: delay.max / 1e6,
      rssMb: process.resourceUsage().maxRSS / 1000,
      cpuMs: cpuMs() - cpuBefore,
    }),
  },
);

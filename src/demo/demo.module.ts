import { randomBytes } from 'node:crypto';
import { Module, type DynamicModule } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { IndieAuthModule } from 'nestjs-indieauth';
import { indieAuthEntities, indieAuthMigrations, TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { DataSource } from 'typeorm';
import type { DemoConfig } from './config.js';
import { DemoController, LOCAL_SITES } from './demo.controller.js';
import type { LocalServer } from './local-server.js';

@Module({ controllers: [DemoController] })
export class DemoModule {
  static register(config: DemoConfig, databaseUrl: string, local?: LocalServer): DynamicModule {
    return {
      module: DemoModule,
      imports: [
        TypeOrmModule.forRoot({
          type: 'postgres',
          url: databaseUrl,
          entities: indieAuthEntities,
          migrations: indieAuthMigrations,
          migrationsRun: true,
          connectTimeoutMS: 5000,
          retryAttempts: 3,
          // PGlite runs one query at a time.
          poolSize: config.databaseUrl ? 10 : 1,
        }),
        IndieAuthModule.forRootAsync({
          inject: [DataSource],
          useFactory: (db: DataSource) => ({
            baseUrl: config.baseUrl,
            clientName: 'IndieAuth demo',
            store: new TypeOrmStore(db),
            hCard: true,
            callbackPerServer: true,
            allow: (me: string) => me !== local?.sites.carol,
            // Asking for a token needs a key. The demo never gets a token, so any key will do.
            tokenKeys: [randomBytes(32)],
            fallback: local?.server.fallback,
            network: local?.server.network,
          }),
        }),
      ],
      providers: [{ provide: LOCAL_SITES, useValue: local?.sites ?? null }],
    };
  }
}

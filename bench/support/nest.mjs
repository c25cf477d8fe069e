import 'reflect-metadata';
import { Controller, Get, Module, Req, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import * as nest from '../../dist/nest/index.js';
import * as typeorm from '../../dist/typeorm/index.js';
import { dataSourceOptions } from './database.mjs';

/** The set-up of the README, with this build or another. */
export function indieAuthImports(url, options, build = { ...nest, ...typeorm }) {
  const { IndieAuthModule, TypeOrmStore, indieAuthEntities } = build;
  return [
    TypeOrmModule.forRoot({ ...dataSourceOptions(url), entities: indieAuthEntities }),
    IndieAuthModule.forRootAsync({
      inject: [DataSource],
      useFactory: (db) => ({
        baseUrl: 'http://localhost',
        store: new TypeOrmStore(db),
        ...options,
      }),
    }),
  ];
}

/** Starts Nest on Express with one route, `GET /me`, and resolves to its port. */
export async function listen({ imports, guard, prepare, answer = (request) => request.user }) {
  class MeController {
    me(request) {
      return answer(request);
    }
  }
  const { prototype } = MeController;
  const route = [prototype, 'me', Object.getOwnPropertyDescriptor(prototype, 'me')];
  Req()(prototype, 'me', 0);
  Get('me')(...route);
  if (guard) UseGuards(guard)(...route);
  Controller()(MeController);

  class AppModule {}
  Module({ imports, controllers: [MeController] })(AppModule);
  const app = await NestFactory.create(AppModule, { logger: ['fatal', 'error', 'warn'] });
  prepare?.(app);
  await app.listen(0, '127.0.0.1');
  return app.getHttpServer().address().port;
}

import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { IndieAuthModule } from 'nestjs-indieauth';
import { indieAuthEntities, indieAuthMigrations, TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { DataSource } from 'typeorm';
import { MeController } from './me.controller.js';

@Module({
  imports: [
    TypeOrmModule.forRoot({
      type: 'postgres',
      url: process.env.DATABASE_URL,
      entities: indieAuthEntities,
      migrations: indieAuthMigrations,
      migrationsRun: true,
    }),
    IndieAuthModule.forRootAsync({
      inject: [DataSource],
      useFactory: (db: DataSource) => ({
        baseUrl: 'http://localhost',
        store: new TypeOrmStore(db),
        network: { privateHosts: ['127.0.0.1'] },
      }),
    }),
  ],
  controllers: [MeController],
})
class AppModule {}

const app = await NestFactory.create(AppModule, { logger: ['error'] });
await app.listen(0, '127.0.0.1');
console.log(await app.getUrl());

// An app on PostgreSQL or MariaDB in a process of its own. instance.ts starts it and sends it commands.
import 'reflect-metadata';
import { Controller, Get, Module, Req, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { IndieAuthGuard, IndieAuthModule, IndieAuthService } from 'nestjs-indieauth';
import { indieAuthEntities, indieAuthMigrations, TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { DataSource } from 'typeorm';

const { url, options } = JSON.parse(process.argv[2]);

class MeController {
  me(request) {
    return request.user;
  }
}
const route = [
  MeController.prototype,
  'me',
  Object.getOwnPropertyDescriptor(MeController.prototype, 'me'),
];
Req()(MeController.prototype, 'me', 0);
Get('me')(...route);
UseGuards(IndieAuthGuard)(...route);
Controller()(MeController);

let store;
class AppModule {}
Module({
  controllers: [MeController],
  imports: [
    TypeOrmModule.forRoot({
      type: url.startsWith('mysql:') ? 'mariadb' : 'postgres',
      url,
      entities: indieAuthEntities,
      migrations: indieAuthMigrations,
      migrationsRun: true,
      connectTimeoutMS: 5000,
      retryDelay: 200,
    }),
    IndieAuthModule.forRootAsync({
      inject: [DataSource],
      useFactory: (db) => ({
        baseUrl: 'http://app.test',
        network: { privateHosts: ['127.0.0.1'] },
        rateLimit: false,
        store: (store = new TypeOrmStore(db)),
        ...options,
      }),
    }),
  ],
})(AppModule);

const app = await NestFactory.create(AppModule);
await app.listen(0, '127.0.0.1');

const commands = {
  service: (method, ...args) => app.get(IndieAuthService)[method](...args),
  dieAfter(method) {
    const real = store[method].bind(store);
    store[method] = async (...args) => {
      await real(...args);
      process.kill(process.pid, 'SIGKILL');
      await new Promise(() => {});
    };
  },
  async close() {
    await app.close();
    // Before any idle socket or timer could run out by itself.
    await new Promise((resolve) => setTimeout(resolve, 200));
    return process.getActiveResourcesInfo();
  },
};

process.on('message', ({ id, command, args }) => {
  new Promise((resolve) => resolve(commands[command](...args))).then(
    (result) => process.send({ id, result }),
    ({ code, message }) => process.send({ id, error: { code, message } }),
  );
});
process.send({ origin: await app.getUrl() });

import { Inject, Injectable } from '@nestjs/common';
import type { WebApp } from '../web/index.js';
import { WEB_APP } from './tokens.js';

/** Starts and stops the module's parts with the app. */
@Injectable()
export class Lifecycle {
  constructor(@Inject(WEB_APP) private readonly web: WebApp) {}

  onModuleInit(): void {
    this.web.sweeper.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.web.sweeper.stop();
  }

  beforeApplicationShutdown(): Promise<void> {
    return this.web.vault.close();
  }

  onApplicationShutdown(): void {
    this.web.network.close();
  }
}

import { Inject, Injectable, Logger } from '@nestjs/common';
import { inspectStore } from '../store/index.js';
import type { WebApp } from '../web/index.js';
import { WEB_APP } from './tokens.js';

/** Starts and stops the module's parts with the app. */
@Injectable()
export class Lifecycle {
  constructor(@Inject(WEB_APP) private readonly web: WebApp) {}

  onModuleInit(): void {
    this.web.sweeper.start();
  }

  /** After `onModuleInit`, where an app may run its migrations. */
  async onApplicationBootstrap(): Promise<void> {
    const { store, session } = this.web.options;
    const isCached = Boolean(session && session.cacheMs);
    if (store) await inspectStore(store, isCached, new Logger('IndieAuth'));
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

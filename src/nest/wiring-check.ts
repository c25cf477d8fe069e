import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { invalidConfig } from '../errors/index.js';
import { OPTIONS } from './tokens.js';

/**
 * Stops an app that has wired the module in a way that would quietly switch its checks off. It needs
 * none of the module's providers, since Nest calls no hook of what depends on a request-scoped one.
 */
@Injectable()
export class WiringCheck implements OnModuleInit {
  constructor(@Inject(ModulesContainer) private readonly modules: ModulesContainer) {}

  onModuleInit(): void {
    const [options, another] = [...this.modules.values()].flatMap(
      ({ providers }) => providers.get(OPTIONS) ?? [],
    );
    // Each guard would follow whichever options Nest finds first, and miss the other's `allow`.
    if (another) {
      throw invalidConfig('forRoot', 'call it or forRootAsync once, in the root module.');
    }
    // Each request would get a rate limiter, sockets and a default store of its own.
    if (options && !options.isDependencyTreeStatic()) {
      throw invalidConfig('inject', 'the options cannot depend on a request-scoped provider.');
    }
  }
}

import { Get, Post, type DynamicModule, type Type } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { invalidConfig } from '../errors/index.js';
import {
  joinPath,
  type HttpRequest,
  type IndieAuthRouting,
  type Reply,
  type RoutePaths,
  type WebApp,
} from '../web/index.js';
import { controllerFor } from './indieauth.controller.js';
import { WEB_APP } from './tokens.js';

/** Where Nest keeps the lists that it joins from a class and its method. */
const ENHANCERS = ['__guards__', '__interceptors__', '__pipes__', '__exceptionFilters__'];

/** The module's routes, fitted to an app. */
export function routingFor(
  paths: RoutePaths,
  { controller, routes: given, routeDecorators = [] }: IndieAuthRouting,
): Pick<DynamicModule, 'controllers' | 'providers'> {
  if (controller === false) return {};
  const routes = controllerFor(paths);
  decorate(routes, routeDecorators);
  const useFactory = (web: WebApp, host: HttpAdapterHost) => {
    // Nest reads the paths once every factory has run. Unasked for, these could shadow an app's.
    const both = [paths.callback, joinPath(paths.callback, ':server')];
    applyTo(routes, 'callback', Get(web.options.callbackPerServer ? both : paths.callback));
    if (web.options.handoff) {
      if ([paths.start, paths.logout].includes(paths.handoff)) {
        throw invalidConfig('routes.handoff', 'give routes of the same method different paths.');
      }
      applyTo(routes, 'handoff', Post(paths.handoff));
    }
    return {
      onModuleInit(): void {
        web.site.checkPrefix();
        // At a path of the app's choosing, a page of the app's may be served in ways that we cannot see.
        if (given?.start === undefined) leadStartToForm(web, host);
      },
    };
  };
  return {
    controllers: [routes],
    providers: [
      { provide: Symbol('IndieAuth routes'), inject: [WEB_APP, HttpAdapterHost], useFactory },
    ],
  };
}

/** An app's guard may look for its mark on the class or on the method, so it goes on both. */
function decorate(routes: Type, decorators: readonly (ClassDecorator | MethodDecorator)[]): void {
  const methods = Object.getOwnPropertyNames(routes.prototype).filter(
    (name) => name !== 'constructor',
  );
  for (const decorator of decorators) {
    for (const name of methods) applyTo(routes, name, decorator as MethodDecorator);
    try {
      (decorator as ClassDecorator)(routes);
    } catch (error) {
      // One that is for methods alone trips over the descriptor that a class lacks.
      if (!(error instanceof TypeError)) throw error;
    }
  }
  // What is on both would run twice.
  for (const key of ENHANCERS) {
    const listOn = (target: object) => (Reflect.getOwnMetadata(key, target) ?? []) as unknown[];
    for (const name of methods) {
      const method = descriptorOf(routes, name).value as object;
      Reflect.defineMetadata(
        key,
        listOn(method).filter((one) => !listOn(routes).includes(one)),
        method,
      );
    }
  }
}

/** A decorator may put a wrapper in the method's place, which then needs the route's metadata. */
function applyTo(routes: Type, name: string, decorator: MethodDecorator): void {
  const descriptor = descriptorOf(routes, name);
  const before = descriptor.value as object;
  const result = decorator(routes.prototype as object, name, descriptor);
  const after: unknown = result?.value ?? descriptor.value;
  if (after === before || typeof after !== 'function') return;
  for (const key of Reflect.getOwnMetadataKeys(before) as unknown[]) {
    if (Reflect.hasOwnMetadata(key, after)) continue;
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, before), after);
  }
  Object.defineProperty(routes.prototype, name, { value: after });
}

function descriptorOf(routes: Type, name: string): PropertyDescriptor {
  return Object.getOwnPropertyDescriptor(routes.prototype, name) ?? {};
}

/**
 * Answers a GET of `start`. It is added after all controllers, so that a page which the app itself
 * has at that path stays the one that is served.
 */
function leadStartToForm({ site, responder }: WebApp, { httpAdapter }: HttpAdapterHost): void {
  if (!httpAdapter) return;
  const url = site.servedPath('start');
  // Fastify prefers a fixed path to an earlier one with a parameter, and refuses a second.
  const server = httpAdapter.getInstance<{ findRoute?(route: object): unknown }>();
  if (server.findRoute?.({ method: 'GET', url })) return;
  httpAdapter.get(url, (request: HttpRequest, reply: Reply) => responder.toForm(request, reply));
}

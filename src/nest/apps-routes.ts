import { RequestMethod, type Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { PASSPORT_GUARD } from '../passport/index.js';
import { joinPath } from '../web/index.js';

// Nest has no public way to list an app's routes before it serves them, so this reads its metadata.

/** The path that `RouterModule` has given to a module. */
export function modulePathOf(module: Type, { applicationId }: ModulesContainer): string {
  const key = '__module_path__';
  return metadata<string>(key + applicationId, module) ?? metadata<string>(key, module) ?? '';
}

/** The routes that have `IndieAuthPassportGuard`, as in 'GET /auth/callback', with no global prefix. */
export function passportRoutes(modules: ModulesContainer): string[] {
  return [...modules.values()].flatMap(({ metatype, controllers }) =>
    [...controllers.values()].flatMap((controller) =>
      guardedIn(controller.metatype as Type, modulePathOf(metatype, modules)),
    ),
  );
}

function guardedIn(controller: Type, modulePath: string): string[] {
  const prototype = controller.prototype as Record<string, object>;
  return new MetadataScanner().getAllMethodNames(prototype).flatMap((name) => {
    const handler = prototype[name] ?? {};
    if (!hasPassportGuard(controller) && !hasPassportGuard(handler)) return [];
    const method = RequestMethod[metadata<RequestMethod>('method', handler) ?? RequestMethod.GET];
    return pathsOf(controller).flatMap((base) =>
      // An optional end, as in 'callback{/:server}' or 'callback/:server?', is left off.
      pathsOf(handler).map(
        (path) =>
          `${method} ${joinPath(modulePath, base, path.replace(/\{.*|:\w+\?$/, '')) || '/'}`,
      ),
    );
  });
}

function hasPassportGuard(target: object): boolean {
  return (metadata<object[]>('__guards__', target) ?? []).some((guard) =>
    Reflect.hasMetadata(PASSPORT_GUARD, typeof guard === 'function' ? guard : guard.constructor),
  );
}

function pathsOf(target: object): string[] {
  return [metadata<string | string[]>('path', target) ?? []].flat();
}

function metadata<T>(key: string, target: object): T | undefined {
  return Reflect.getMetadata(key, target) as T | undefined;
}

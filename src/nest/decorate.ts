import type { Type } from '@nestjs/common';

/** Where Nest keeps the lists that it joins from a class and its method. */
const ENHANCERS = ['__guards__', '__interceptors__', '__pipes__', '__exceptionFilters__'];

/** An app's guard may look for its mark on the class or on the method, so it goes on both. */
export function decorate(
  routes: Type,
  decorators: readonly (ClassDecorator | MethodDecorator)[],
): void {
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
export function applyTo(routes: Type, name: string, decorator: MethodDecorator): void {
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

/** Nest serves no method that has no path. */
export function unroute(routes: Type, name: string): void {
  Reflect.deleteMetadata('path', descriptorOf(routes, name).value as object);
}

function descriptorOf(routes: Type, name: string): PropertyDescriptor {
  return Object.getOwnPropertyDescriptor(routes.prototype, name) ?? {};
}

import type { ExecutionContext, Type } from '@nestjs/common';

/** Metadata keys of the decorators, strictest first. */
export const ALLOW_ONLY = 'indieauth:allow-only';
export const TOKEN_SCOPES = 'indieauth:token-scopes';
export const PUBLIC = 'indieauth:public';
/** Where `@UseGuards()` keeps its list. */
const GUARDS = '__guards__';

/** Who may use a route: the listed identities, a token's bearer, anybody, or anybody signed in. */
export type Access = readonly string[] | 'token' | 'public' | 'signed-in';

const known = new WeakMap<object, WeakMap<object, Access>>();

/** A method's own decorator overrules its class's. */
export function accessOf(context: ExecutionContext, guard: Type): Access {
  const controller = context.getClass();
  const handler = context.getHandler();
  // Two controllers can inherit one handler, so both make the key.
  let ofController = known.get(controller);
  if (!ofController) known.set(controller, (ofController = new WeakMap()));
  let access = ofController.get(handler);
  if (!access) {
    access = declaredOn([handler, controller], guard);
    ofController.set(handler, access);
  }
  return access;
}

export function listOn(key: string, target: object): readonly string[] | undefined {
  return Reflect.getMetadata(key, target) as readonly string[] | undefined;
}

/** `@UseGuards()` closes what a class further out has opened, but never widens its list. */
function declaredOn(targets: object[], guard: Type): Access {
  let guarded = false;
  for (const target of targets) {
    const listed = listOn(ALLOW_ONLY, target);
    if (listed) return listed;
    if (Reflect.hasMetadata(TOKEN_SCOPES, target)) return guarded ? 'signed-in' : 'token';
    // A class inherits the decorators of those that it extends.
    for (let level: object | null = target; level; level = Reflect.getPrototypeOf(level)) {
      if (Reflect.hasOwnMetadata(PUBLIC, level)) return guarded ? 'signed-in' : 'public';
      guarded ||= addsGuard(level, guard);
    }
  }
  return 'signed-in';
}

function addsGuard(target: object, guard: Type): boolean {
  const guardsOn = (one: object | null): object[] =>
    (one && (Reflect.getMetadata(GUARDS, one) as object[] | undefined)) ?? [];
  // Nest starts a class's list with a copy of its parent's.
  return guardsOn(target)
    .slice(guardsOn(Reflect.getPrototypeOf(target)).length)
    .some(
      (one) => one === guard || (typeof one === 'function' ? one.prototype : one) instanceof guard,
    );
}

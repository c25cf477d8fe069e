import type { ExecutionContext } from '@nestjs/common';

/** Metadata keys of the decorators, strictest first. */
export const ALLOW_ONLY = 'indieauth:allow-only';
export const TOKEN_SCOPES = 'indieauth:token-scopes';
export const PUBLIC = 'indieauth:public';

/** Who may use a route: the listed identities, a token's bearer, anybody, or anybody signed in. */
export type Access = readonly string[] | 'token' | 'public' | 'signed-in';

const known = new WeakMap<object, WeakMap<object, Access>>();

/** A method's own decorator overrules its class's. */
export function accessOf(context: ExecutionContext): Access {
  const controller = context.getClass();
  const handler = context.getHandler();
  // Two controllers can inherit one handler, so both make the key.
  let ofController = known.get(controller);
  if (!ofController) known.set(controller, (ofController = new WeakMap()));
  let access = ofController.get(handler);
  if (!access) {
    access = declaredOn(handler) ?? declaredOn(controller) ?? 'signed-in';
    ofController.set(handler, access);
  }
  return access;
}

export function listOn(key: string, target: object): readonly string[] | undefined {
  return Reflect.getMetadata(key, target) as readonly string[] | undefined;
}

function declaredOn(target: object): Access | undefined {
  const listed = listOn(ALLOW_ONLY, target);
  if (listed) return listed;
  if (Reflect.hasMetadata(TOKEN_SCOPES, target)) return 'token';
  return Reflect.hasMetadata(PUBLIC, target) ? 'public' : undefined;
}

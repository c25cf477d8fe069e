import { invalidConfig, type IndieAuthError } from '../../errors/index.js';

/** A guard's constructor is not in the published types, so `new` with no arguments compiles. */
export function madeWithNew(guard: string): IndieAuthError {
  return invalidConfig(
    guard,
    `Nest must make it. Give the class itself, or \`app.get(${guard})\`.`,
  );
}

/**
 * A gateway reports anything but a `WsException` as an internal error. Its package is loaded only
 * here, since most apps lack it. If it cannot be found, `false` makes Nest refuse in its own words.
 */
export async function refuseMessage(error: IndieAuthError): Promise<false> {
  const websockets = await import('@nestjs/websockets').catch(() => undefined);
  if (!websockets) return false;
  throw new websockets.WsException({ status: 'error', ...error.toJSON() });
}

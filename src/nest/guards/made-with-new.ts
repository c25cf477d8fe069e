import { invalidConfig, type IndieAuthError } from '../../errors/index.js';

/** A guard's constructor is not in the published types, so `new` with no arguments compiles. */
export function madeWithNew(guard: string): IndieAuthError {
  return invalidConfig(
    guard,
    `Nest must make it. Give the class itself, or \`app.get(${guard})\`.`,
  );
}

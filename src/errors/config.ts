import { IndieAuthError } from './error.js';
import { quote } from './text.js';

/** A fault in the app's set-up. The message names the option and the fix. */
export function invalidConfig(option: string, fix: string): IndieAuthError {
  return new IndieAuthError(
    'invalid_config',
    `Invalid IndieAuth option \`${option}\`: ${fix}`,
    'Signing in is not set up correctly on this site. Tell the people who run it.',
  );
}

type Check = readonly [accepts: (value: unknown) => boolean, expected: string];

export const is = {
  boolean: [(value) => typeof value === 'boolean', 'true or false'],
  function: [(value) => typeof value === 'function', 'a function'],
  text: [(value) => typeof value === 'string' && value.trim() !== '', 'a non-empty string'],
  count: [(value) => isWhole(value, 1, 2 ** 31 - 1), 'a whole number from 1 to 2147483647'],
  /** For an option that has a check of its own. */
  checkedLater: [() => true, ''],
} as const satisfies Record<string, Check>;

export function isWhole(value: unknown, min: number, max: number): boolean {
  return typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/**
 * Checks the options that are set. An unknown one is an error, because a misspelt `allow` would
 * otherwise let everybody in.
 */
export function checkOptions<T extends object>(
  options: T,
  checks: Record<keyof T, Check>,
  parent?: string,
): void {
  if (!isRecord(options)) throw invalidConfig(parent ?? 'options', 'give an object.');
  const known = new Map<string, Check>(Object.entries(checks));
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined) continue;
    const name = parent ? `${parent}.${key}` : key;
    const check = known.get(key);
    if (!check) {
      throw invalidConfig(name, `there is no such option. Use ${[...known.keys()].join(', ')}.`);
    }
    if (!check[0](value)) throw invalidConfig(name, `give ${check[1]}.`);
  }
}

/** Parses an option that must be an absolute http(s) URL with no fragment or credentials. */
export function configuredUrl(option: string, value: unknown, example: string): URL {
  const fix = `give an absolute http(s) URL with no fragment or credentials, such as '${example}'`;
  if (typeof value !== 'string') throw invalidConfig(option, `${fix}.`);
  const url = /^https?:\/\/[^\s#]+$/i.test(value) && URL.canParse(value) && new URL(value);
  if (!url || url.username || url.password) {
    throw invalidConfig(option, value.includes('@') ? `${fix}.` : `${fix}, not ${quote(value)}.`);
  }
  return url;
}

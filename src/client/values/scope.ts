import { invalidConfig } from '../../errors/index.js';

export const DEFAULT_SCOPE: readonly string[] = ['profile'];

/** RFC 6749 section 3.3. */
const SCOPE_TOKEN = /^[!#-[\]-~]{1,128}$/;
const MAX_GRANTED_SCOPES = 64;
const MAX_SCOPES_READ = 1000;

export function isScopeToken(value: unknown): value is string {
  return typeof value === 'string' && SCOPE_TOKEN.test(value);
}

/** Checks scopes that the app's code gave. */
export function checkScope(scope: unknown): string[] {
  if (!Array.isArray(scope) || !scope.every(isScopeToken)) {
    throw invalidConfig('scope', "give a list of single words, such as ['profile', 'email'].");
  }
  if (scope.includes('email') && !scope.includes('profile')) {
    throw invalidConfig('scope', "'email' needs 'profile' beside it. Use ['profile', 'email'].");
  }
  return [...new Set(scope)];
}

/** Whether these scopes ask for an access token, rather than for an identity alone. */
export function needsToken(scope: readonly string[]): boolean {
  return scope.some((name) => name !== 'profile' && name !== 'email');
}

/** Reads the `scope` of a server's answer; nothing if the server left it out or empty. */
export function readScope(value: unknown): string[] | undefined {
  const list: unknown = typeof value === 'string' ? value.split(' ', MAX_SCOPES_READ) : value;
  const names: unknown[] = Array.isArray(list) ? list.slice(0, MAX_SCOPES_READ) : [];
  // Nothing means that all was granted, which a list that was cut short does not show.
  if (!names.some(Boolean) && names.length < MAX_SCOPES_READ) return;
  return [...new Set(names.filter(isScopeToken))].slice(0, MAX_GRANTED_SCOPES);
}

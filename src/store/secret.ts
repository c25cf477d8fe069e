import { hash, randomBytes } from 'node:crypto';

/** 256 random bits, for a cookie. */
export function newSecret(): string {
  return randomBytes(32).toString('base64url');
}

export function isSecret(value: string | undefined): value is string {
  return value !== undefined && /^[\w-]{43}$/.test(value);
}

/** What a secret is stored under. Hex, so that a database which ignores case loses nothing. */
export function keyOf(secret: string): string {
  return hash('sha256', secret, 'hex');
}

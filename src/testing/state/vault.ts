import { randomBytes } from 'node:crypto';

const CAPACITY = 20_000;

/** Keeps values under random secrets until they expire, and forgets the oldest when it is full. */
export class Vault<Value> {
  private readonly entries = new Map<string, { value: Value; expiresAt: number }>();

  add(value: Value, lifetimeSeconds = Infinity): string {
    const secret = randomBytes(24).toString('base64url');
    this.entries.set(secret, { value, expiresAt: Date.now() + lifetimeSeconds * 1000 });
    if (this.entries.size > CAPACITY) this.delete(this.entries.keys().next().value);
    return secret;
  }

  get(secret = ''): Value | undefined {
    const entry = this.entries.get(secret);
    return entry && Date.now() < entry.expiresAt ? entry.value : undefined;
  }

  take(secret?: string): Value | undefined {
    const value = this.get(secret);
    this.delete(secret);
    return value;
  }

  delete(secret = ''): void {
    this.entries.delete(secret);
  }
}

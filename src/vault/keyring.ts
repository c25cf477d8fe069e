import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { invalidConfig } from '../errors/index.js';

const FORMAT = 'v1';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/**
 * Encrypts with AES-256-GCM, as `v1.` and base64url of nonce, ciphertext and tag. Stored rows depend
 * on this format and on how the keys are derived, so a change to either needs a new prefix.
 * `owner` is authenticated too, so a value that is copied to another identity's row does not open.
 */
export class Keyring {
  private readonly keys: Buffer[];

  constructor(secrets: readonly (string | Uint8Array)[] = []) {
    this.keys = secrets.map((secret) =>
      Buffer.from(hkdfSync('sha256', secret, '', 'nestjs-indieauth tokens v1', 32)),
    );
  }

  seal(text: string, owner: string): string {
    const [key] = this.keys;
    if (!key) throw invalidConfig('tokenKeys', 'set it, so that tokens can be stored.');
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(Buffer.from(owner));
    const parts = [nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()];
    return `${FORMAT}.${Buffer.concat(parts).toString('base64url')}`;
  }

  /** `outdated` says that a key other than the first one opened it. */
  open(sealed: string, owner: string): { text: string; outdated: boolean } {
    const [format, encoded = ''] = sealed.split('.');
    const bytes = Buffer.from(format === FORMAT ? encoded : '', 'base64url');
    for (const [index, key] of this.keys.entries()) {
      const text = decrypt(key, bytes, owner);
      if (text !== undefined) return { text, outdated: index > 0 };
    }
    throw invalidConfig(
      'tokenKeys',
      'none of them opens the stored tokens. Put the key that wrote them back in the list.',
    );
  }
}

function decrypt(key: Buffer, bytes: Buffer, owner: string): string | undefined {
  try {
    const nonce = bytes.subarray(0, NONCE_BYTES);
    const decipher = createDecipheriv('aes-256-gcm', key, nonce, { authTagLength: TAG_BYTES })
      .setAAD(Buffer.from(owner))
      .setAuthTag(bytes.subarray(-TAG_BYTES));
    const body = bytes.subarray(NONCE_BYTES, -TAG_BYTES);
    return Buffer.concat([decipher.update(body), decipher.final()]).toString();
  } catch {
    return undefined;
  }
}

import { cut, isRecord } from '../errors/index.js';
import { isGarbled, webUrl } from '../url/index.js';

/** What a person says about themselves. It is unverified, and never identifies anyone. */
export interface Profile {
  name?: string;
  url?: string;
  photo?: string;
  email?: string;
}

const MAX_NAME_LENGTH = 256;
const MAX_EMAIL_LENGTH = 254;

/** Keeps the fields of a server's `profile` that are usable, and drops the rest. */
export function readProfile(value: unknown): Profile {
  if (!isRecord(value)) return {};
  const name = cut(plainText(value.name), MAX_NAME_LENGTH).trim();
  const url = webUrl(value.url)?.href;
  const photo = webUrl(value.photo)?.href;
  // A shortened name is still theirs, but a shortened address would be somebody else's.
  const email = plainText(value.email);
  return {
    ...(name && { name }),
    ...(url && { url }),
    ...(photo && { photo }),
    ...(email && email.length <= MAX_EMAIL_LENGTH && { email }),
  };
}

function plainText(value: unknown): string {
  // A letter that was lost to a wrong encoding cannot be had back, and would be stored for good.
  if (typeof value !== 'string' || isGarbled(value)) return '';
  return value
    .replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ')
    .trim()
    .toWellFormed();
}

import type { Profile } from '../client/index.js';
import type { Identity } from './store.js';

export const PROFILE_FIELDS = ['name', 'url', 'photo', 'email'] as const;

export function isUuid(id: string): boolean {
  return /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(id);
}

/** The fields that are set, with U+FFFD for what SQL text cannot hold: NUL and lone surrogates. */
export function storableProfile(source: { [Field in keyof Profile]?: unknown }): Profile {
  const profile: Profile = {};
  for (const field of PROFILE_FIELDS) {
    const value = source[field];
    if (typeof value === 'string' && value) {
      profile[field] = value.replaceAll('\0', '\ufffd').toWellFormed();
    }
  }
  return profile;
}

/** A copy that the app can change without changing what is kept. */
export function copyIdentity({ id, me, profile, createdAt, lastSignInAt }: Identity): Identity {
  return {
    id,
    me,
    profile: { ...profile },
    createdAt: new Date(createdAt.getTime()),
    lastSignInAt: new Date(lastSignInAt.getTime()),
  };
}

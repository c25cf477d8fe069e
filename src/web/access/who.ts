import { isUuid, type Identity, type IndieAuthStore } from '../../store/index.js';

/** An identity, which is known by its `id` even after a move; or the exact `me` that one has now. */
export type Who = string | { me: string };

/** The identity that the app means. */
export interface Found {
  id: string;
  /** Missing if it has left the `me` that the app knows, and the store cannot look it up by `id`. */
  identity?: Identity;
}

export function meOf(who: Who): string {
  return typeof who === 'string' ? who : who.me;
}

export async function findWho(store: IndieAuthStore, who: Who): Promise<Found | undefined> {
  const holder = await store.findIdentity(meOf(who));
  const id = typeof who === 'object' && 'id' in who ? who.id : undefined;
  if (typeof id !== 'string' || id === holder?.id) return found(holder);

  // Any object with a `me` will do for these methods, so this may be an app's own user. Its `id`
  // could be another person's in a store that numbers its identities. Only a UUID cannot.
  const moved = isIdentity(who) || isUuid(id) ? await store.findIdentityById?.(id) : undefined;
  if (moved) return found(moved);
  if (!isIdentity(who)) return found(holder);
  // In a store that cannot move identities, one that has lost its `me` was deleted.
  return store.moveIdentity && !store.findIdentityById ? { id } : undefined;
}

function found(identity: Identity | undefined): Found | undefined {
  return identity && { id: identity.id, identity };
}

/** An `Identity`, also one that has been through JSON, or an `IndieAuthIdentity` entity. */
function isIdentity(who: Who): boolean {
  const has = (field: string): boolean => typeof who === 'object' && field in who;
  return has('createdAt') && has('lastSignInAt') && (has('profile') || has('photo'));
}

import { LRUCache } from 'lru-cache';
import type { ListedSession } from './store.js';

interface OwnedSession {
  identityId: string;
  session: ListedSession;
}

/**
 * Sessions by key and by identity. When it is full, the identity that has the most gives one up, so
 * that signing in again and again pushes nobody else out.
 */
export class MemorySessions {
  private readonly byKey: LRUCache<string, OwnedSession>;
  /** Each identity's, with the one used longest ago first. */
  private readonly byIdentity = new Map<string, Set<ListedSession>>();
  /** The sets of `byIdentity`, by their size. */
  private readonly bySize = new Map<number, Set<Set<ListedSession>>>();

  constructor(max: number) {
    this.byKey = new LRUCache({
      max,
      dispose: ({ identityId, session }) => this.change(identityId, (own) => own.delete(session)),
    });
  }

  add(identityId: string, session: ListedSession): void {
    if (this.byKey.size === this.byKey.max) this.takeFromLargest();
    this.byKey.set(session.key, { identityId, session });
    this.change(identityId, (own) => own.add(session));
  }

  use(key: string): OwnedSession | undefined {
    const found = this.byKey.get(key);
    const own = found && this.byIdentity.get(found.identityId);
    if (own && own.size > 1 && own.delete(found.session)) own.add(found.session);
    return found;
  }

  of(identityId: string): ListedSession[] {
    return [...(this.byIdentity.get(identityId) ?? [])];
  }

  *entries(): Generator<[string, ListedSession]> {
    for (const [key, { session }] of this.byKey) yield [key, session];
  }

  delete(key: string): void {
    this.byKey.delete(key);
  }

  deleteAll(identityId: string): void {
    for (const { key } of this.of(identityId)) this.byKey.delete(key);
  }

  /** When everybody has one, `byKey` itself drops the one used longest ago. */
  private takeFromLargest(): void {
    const most = Math.max(...this.bySize.keys());
    if (most === 1) return;
    const [own] = this.bySize.get(most) ?? [];
    const [session] = own ?? [];
    if (session) this.delete(session.key);
  }

  private change(identityId: string, edit: (own: Set<ListedSession>) => void): void {
    const own = this.byIdentity.get(identityId) ?? new Set();
    const peers = this.bySize.get(own.size);
    if (peers?.delete(own) && peers.size === 0) this.bySize.delete(own.size);
    edit(own);
    if (own.size === 0) {
      this.byIdentity.delete(identityId);
      return;
    }
    this.byIdentity.set(identityId, own);
    this.bySize.set(own.size, (this.bySize.get(own.size) ?? new Set()).add(own));
  }
}

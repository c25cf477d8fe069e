import { keyOf, type SessionDetails } from '../../store/index.js';
import type { Cookies } from '../http/cookies.js';

/** One browser's sign-in. Sessions from an older release or store lack the optional fields. */
export interface Session {
  /** Names it to `endSession`, and signs nobody in. */
  id: string;
  createdAt?: Date;
  /** Kept up to date only with `session.idleMs`. */
  lastSeenAt?: Date;
  expiresAt: Date;
  /** The browser's own word at the sign-in. */
  userAgent?: string;
}

/** Opens the keys of apps that have a `cookiePrefix`. The app's own eight digits follow. */
const MARK = 'a99c00c1';

/** The keys of one app's sessions, which it can tell from those of other apps on its store. */
export class SessionKeys {
  private readonly tag: string;

  constructor(private readonly cookies: Cookies) {
    this.tag = cookies.app && MARK + keyOf(cookies.app).slice(0, 8);
  }

  of(secret: string): string {
    const key = this.cookies.keyOf(secret);
    return this.tag ? this.tag + key.slice(this.tag.length) : key;
  }

  owns(key: string): boolean {
    return this.tag ? key.startsWith(this.tag) : !key.startsWith(MARK);
  }
}

export function describeSession(
  key: string,
  { createdAt, lastSeenAt, expiresAt, userAgent }: SessionDetails & { expiresAt: number },
): Session {
  return {
    id: keyOf(key).slice(0, 32),
    ...(createdAt && { createdAt: new Date(createdAt) }),
    ...(lastSeenAt && { lastSeenAt: new Date(lastSeenAt) }),
    expiresAt: new Date(expiresAt),
    ...(userAgent && { userAgent }),
  };
}

import type { Identity } from '../../store/index.js';
import type { HttpRequest } from '../http/request.js';
import { Backlog } from './backlog.js';
import { setUser, type Later, type Visitor } from './request-state.js';

const RECHECK_MS = 5000;
/** Rechecks fall on multiples of this, so that a store can answer many with one query. */
const GRID_MS = 250;

/** A socket, whichever library made it. */
export interface Connection {
  /** The request that opened it. */
  request: HttpRequest;
  /** What was sent in place of `Authorization`, which a browser cannot set on a WebSocket. */
  token?: unknown;
  /** Where the app looks for `user`. */
  holder: { user?: unknown };
  isOpen(): boolean;
  /** Makes the other side connect again, which ends its subscriptions. */
  close?(): void;
}

/**
 * Who is behind a socket. Two things last beyond the message that the guard let in: `user`, and a
 * subscription. So the socket is watched, and both are taken back when its session ends.
 */
export class OpenSocket {
  readonly backlog = new Backlog();
  /** Whom the guard last let in, until their session ends. */
  visitor: Visitor | undefined;
  private user: Identity | undefined;
  private subscribed = false;

  constructor(
    private readonly connection: Connection,
    private readonly lookUp: () => Later<Visitor | undefined>,
    private readonly watched: Set<OpenSocket>,
  ) {}

  admit(visitor: Visitor, subscribes: boolean): void {
    this.visitor = visitor;
    this.subscribed ||= subscribes;
    this.forgetUser();
    if (setUser(this.connection.holder, visitor)) this.user = visitor.identity;
    if (!this.watched.has(this) && this.connection.isOpen()) this.watch();
  }

  forgetUser(): void {
    const { holder } = this.connection;
    if (this.user && holder.user === this.user) holder.user = undefined;
  }

  signOut(): void {
    this.visitor = undefined;
    this.forgetUser();
    if (this.subscribed) this.connection.close?.();
    this.subscribed = false;
  }

  /** Each socket has a timer of its own, which keeps the async context that names its tenant. */
  private watch(): void {
    this.watched.add(this);
    setTimeout(() => void this.recheck(), RECHECK_MS - (Date.now() % GRID_MS)).unref();
  }

  /** Finds the endings that this instance is not told of: another instance's, and expiry. */
  private async recheck(): Promise<void> {
    const { visitor } = this;
    if (!visitor || !this.connection.isOpen()) return void this.watched.delete(this);
    try {
      const found = await this.lookUp();
      if (!found?.allowed || found.identity.id !== visitor.identity.id) this.signOut();
    } catch {
      // An outage ends no session, and the socket's next message reports it.
    }
    this.watch();
  }
}

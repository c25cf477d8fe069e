import { isRecord } from '../../errors/index.js';
import type { Identity, IndieAuthStore, StoredSession } from '../../store/index.js';
import type { Origins } from '../http/origin.js';
import { queryOf, type HttpRequest } from '../http/request.js';
import type { IndieAuthModuleOptions } from '../settings/options.js';
import type { Admission } from './admission.js';
import { OpenSocket, type Connection } from './open-socket.js';
import { andThen, stateOf, type Later, type Visitor } from './request-state.js';
import type { Sessions } from './sessions.js';

/** Finds out who sent a request. */
export class Visitors {
  private readonly sockets = new WeakMap<HttpRequest, OpenSocket>();
  /** The sockets on which the guard has let somebody in. */
  private readonly watched = new Set<OpenSocket>();

  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly store: IndieAuthStore,
    private readonly sessions: Sessions,
    private readonly admission: Admission,
    private readonly origins: Origins,
  ) {
    sessions.onEnd = ({ key, identityId }) => {
      for (const socket of this.watched) {
        const { visitor } = socket;
        if (key ? visitor?.key === key : visitor?.identity.id === identityId) socket.signOut();
      }
    };
  }

  /** Asks once for each request. */
  of(request: HttpRequest): Later<Visitor | undefined> {
    // An app's own guard may run between two of ours, and change who `identify` finds.
    if (this.options.session === false) return this.anew(request);
    return (stateOf(request).visitor ??= { found: this.anew(request) }).found;
  }

  /** The same object for every message of a socket. */
  behind(connection: Connection): OpenSocket {
    const { request } = connection;
    let socket = this.sockets.get(request);
    if (!socket) {
      socket = new OpenSocket(connection, () => this.onSocket(connection, false), this.watched);
      this.sockets.set(request, socket);
    }
    return socket;
  }

  onSocket({ request, token }: Connection, isUse = true): Later<Visitor | undefined> {
    if (token === undefined || this.options.session === false) return this.anew(request, isUse);
    // In the shape of Socket.IO's handshake, which brings its token along.
    const handshake = { headers: request.headers, auth: { token } };
    return this.anew(handshake, isUse);
  }

  private anew(request: HttpRequest, isUse = true): Later<Visitor | undefined> {
    if (this.options.session === false) {
      return andThen(this.identify(request), (identity) => identity && this.judge(identity));
    }
    const credential = this.sessions.credentialOf(request);
    if (!credential) return undefined;
    return andThen(
      this.sessions.find(credential, isUse),
      (session) => session && this.judge(session.identity, credential.key, session),
    );
  }

  async identityOf(request: HttpRequest): Promise<Identity | undefined> {
    if (opensSocket(request) && this.origins.foreignSocket(request)) return undefined;
    // An app that keeps asking about an open socket must not keep an idle session alive.
    const state = stateOf(request);
    const isUse = !state.asked;
    state.asked = true;
    const visitor = await this.anew(request, isUse);
    return visitor?.allowed ? visitor.identity : undefined;
  }

  private judge(identity: Identity, key?: string, session?: StoredSession): Later<Visitor> {
    return andThen(this.admission.permits(identity.me), (allowed) => ({
      identity,
      allowed,
      key,
      session,
    }));
  }

  private async identify(request: HttpRequest): Promise<Identity | undefined> {
    const me: unknown = this.options.identify
      ? await this.options.identify(request)
      : isRecord(request.user) && request.user.me;
    return typeof me === 'string' ? this.store.findIdentity(me) : undefined;
  }
}

/** An upgrade, Socket.IO's handshake, which has no method, or the request of its long polling. */
function opensSocket(request: HttpRequest): boolean {
  if (request.headers.upgrade || !request.method) return true;
  const query = queryOf(request);
  return query.has('EIO') || query.getAll('transport').includes('polling');
}

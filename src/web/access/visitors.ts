import { isRecord } from '../../errors/index.js';
import type { Identity, IndieAuthStore } from '../../store/index.js';
import type { IndieAuthModuleOptions } from '../app/options.js';
import type { HttpRequest } from '../http/request.js';
import type { Admission } from './admission.js';
import { andThen, stateOf, type Later, type Visitor } from './request-state.js';
import type { Sessions } from './sessions.js';

/** Finds out who sent a request. */
export class Visitors {
  constructor(
    private readonly options: IndieAuthModuleOptions,
    private readonly store: IndieAuthStore,
    private readonly sessions: Sessions,
    private readonly admission: Admission,
  ) {}

  of(request: HttpRequest): Later<Visitor | undefined> {
    const state = stateOf(request);
    // The request that opened a WebSocket lives as long as it does, and so is asked about anew.
    if (state.visitor && !request.headers.upgrade) return state.visitor.found;
    const ownSessions = this.options.session === false;
    const found = andThen(
      ownSessions ? this.identify(request) : this.sessions.find(request),
      (identity) =>
        identity &&
        andThen(this.admission.permits(identity.me), (allowed) => ({ identity, allowed })),
    );
    // An app's own guard may run between two of ours, and change who `identify` finds.
    if (!ownSessions) state.visitor = { found };
    return found;
  }

  private async identify(request: HttpRequest): Promise<Identity | undefined> {
    const me: unknown = this.options.identify
      ? await this.options.identify(request)
      : isRecord(request.user) && request.user.me;
    return typeof me === 'string' ? this.store.findIdentity(me) : undefined;
  }
}

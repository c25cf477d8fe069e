import { DeadGrant, refresh, type Network } from '../client/index.js';
import { IndieAuthError, oneLine } from '../errors/index.js';
import type { Identity } from '../store/index.js';
import { afterFailure, contentsOf, isDue, MINUTE_MS, timeLeft, type Contents } from './contents.js';
import type { Revoker } from './revoker.js';
import { noTokens, type Opened, type Shelf, type VaultReporter } from './shelf.js';
import type { Turns } from './turns.js';

/** A token that no longer works, one that is getting old, or a good one under an old key. */
export type Need = 'refresh' | 'early refresh' | 'new key';

/** How long a caller whose token still works waits for the lock, whose holder may have died. */
const BRIEFLY_MS = 2000;

/** Work on tokens that goes on when its callers stop waiting, so that a late answer is still kept. */
interface Renewal {
  startedAt: number;
  /** Settles when the request has gone to the server. */
  sent: Promise<void>;
  outcome: Promise<Contents>;
  callers: number;
}

/** Renews tokens, once for all the callers that need it. */
export class Refresher {
  private readonly renewals = new Map<string, Renewal>();

  constructor(
    private readonly shelf: Shelf,
    private readonly turns: Turns,
    private readonly revoker: Revoker,
    private readonly network: Network,
    private readonly reporter: VaultReporter,
  ) {}

  async renew(identity: Identity, seen: Opened, need: Need): Promise<Contents> {
    const key = `${identity.id} ${seen.version} ${need}`;
    const renewal = this.renewals.get(key) ?? this.begin(key, identity, seen, need);
    const { timeoutMs } = this.network;
    renewal.callers++;
    try {
      if (need !== 'refresh') {
        const ms = renewal.startedAt + timeoutMs - performance.now();
        return (await within(ms, renewal.outcome)) ?? seen.contents;
      }
      // The wait for the lock has a limit of its own.
      await Promise.race([renewal.outcome, renewal.sent]);
      const contents = await within(timeoutMs, renewal.outcome);
      if (!contents) throw stillWaiting(seen.contents, timeoutMs);
      return contents;
    } finally {
      renewal.callers--;
    }
  }

  private begin(key: string, identity: Identity, seen: Opened, need: Need): Renewal {
    // The database and the sockets may close before the answer comes, which would lose the grant.
    if (this.turns.closing) throw shuttingDown(identity);
    let onSend!: () => void;
    const sent = new Promise<void>((resolve) => (onSend = resolve));
    const outcome = this.turns
      .track(this.run(identity, seen, need, onSend))
      .finally(() => this.renewals.delete(key));
    const renewal = { startedAt: performance.now(), sent, outcome, callers: 0 };
    this.renewals.set(key, renewal);
    outcome.catch((error: unknown) => {
      if (renewal.callers === 0) this.reporter.failure(error, identity.me);
    });
    return renewal;
  }

  private run(identity: Identity, seen: Opened, need: Need, onSend: () => void): Promise<Contents> {
    return this.turns.take(identity, {
      patienceMs: need === 'refresh' ? undefined : BRIEFLY_MS,
      shortcut: ({ version, contents }) => (version === seen.version ? undefined : contents),
      missing: () => Promise.reject(noTokens(identity)),
      locked: async (held) => {
        // Another instance may just have tried, and put the next try off.
        if (need === 'refresh' || (need === 'early refresh' && isDue(held.contents))) {
          onSend();
          return this.refresh(identity, held, need);
        }
        await this.shelf.putBack(identity, held.version, held.contents);
        return held.contents;
      },
    });
  }

  private async refresh(identity: Identity, held: Opened, need: Need): Promise<Contents> {
    const { contents, version } = held;
    let next: Contents;
    try {
      const { tokens, rels, family, revokeFailedAt } = contents;
      next = { ...contentsOf(await refresh(this.network, tokens), rels, family), revokeFailedAt };
    } catch (error) {
      // What is left keeps its version. If the grant seems dead because another instance has
      // rotated it and could not yet say so, that instance's write still lands.
      const left = error instanceof DeadGrant ? remains(contents, need) : afterFailure(contents);
      if (!(await this.shelf.putBack(identity, version, left))) {
        return (await this.shelf.current(identity)).contents;
      }
      if (!left || !(error instanceof DeadGrant)) throw error;
      this.reporter.failure(error, identity.me);
      return left;
    }
    const stored = await this.shelf.advance(identity, version, next);
    this.reporter.success('tokens_refreshed', identity.me);
    if (stored) return next;
    // A sign-in or a deletion came first, and nobody holds these tokens.
    this.revoker.retire(identity, next);
    return (await this.shelf.current(identity)).contents;
  }
}

/** Gives nothing if the work takes longer. */
function within<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, Math.max(0, ms), undefined);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** The server has ended the refresh token. An access token that nobody has refused may work for days. */
function remains(contents: Contents, need: Need): Contents | undefined {
  const { refreshToken: _refreshToken, ...tokens } = contents.tokens;
  const works = need === 'early refresh' && timeLeft(tokens) > MINUTE_MS;
  return works ? { ...contents, tokens } : undefined;
}

function stillWaiting({ tokens }: Contents, timeoutMs: number): IndieAuthError {
  return new IndieAuthError(
    'timeout',
    `Refreshing the token: ${oneLine(tokens.tokenEndpoint)} has not answered in ${timeoutMs} ms, and is still being waited for`,
    'Your IndieAuth server is slow to answer. Try again in a minute.',
  );
}

function shuttingDown({ me }: Identity): IndieAuthError {
  return new IndieAuthError(
    'overloaded',
    `Getting a token: the app is shutting down, and does not refresh the tokens of ${oneLine(me)}`,
    'This app is restarting. Try again in a minute.',
  );
}

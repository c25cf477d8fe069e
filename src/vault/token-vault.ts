import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  refresh,
  revoke,
  signInRequired,
  type Network,
  type Rels,
  type Tokens,
} from '../client/index.js';
import { codeOf, IndieAuthError, oneLine } from '../errors/index.js';
import {
  STORE_TIMEOUT_MS,
  type Identity,
  type IndieAuthStore,
  type StoredTokens,
} from '../store/index.js';
import { Keyring } from './keyring.js';
import { PendingWrites } from './pending-writes.js';

/** What an app needs to act on a person's site. */
export interface Grant {
  accessToken: string;
  scope: string[];
  /** Milliseconds since the epoch. Missing when the server did not say. */
  expiresAt?: number;
  /** The links of the person's site when they granted this, `micropub` among them. */
  rels: Rels;
}

export interface GrantOptions {
  /** An access token that the site has just refused. It is refreshed, whatever its expiry says. */
  rejected?: string;
}

interface VaultReporter {
  success(code: 'tokens_refreshed' | 'tokens_revoked', me: string): void;
  failure(error: unknown, me?: string): void;
}

/** What is encrypted. */
interface Contents {
  tokens: Tokens;
  rels: Rels;
  refreshAt?: number;
}

interface Opened extends Contents {
  stored: StoredTokens;
  outdated: boolean;
}

/** A token that no longer works, one that soon will not, or a good one under an old key. */
type Need = 'refresh' | 'early refresh' | 'new key';

const EARLY_REFRESH_MS = 60_000;
const POLL_MS = 50;
/** How long a caller whose token still works waits for the lock, whose holder may have died. */
const BRIEFLY_MS = 2000;

/**
 * Keeps each identity's tokens encrypted and fresh. Instances take turns through a lock that runs
 * out by itself: a row lock would let a stranger's slow server hold a database connection.
 */
export class TokenVault {
  private readonly keyring: Keyring;
  private readonly writes: PendingWrites;
  private readonly renewals = new Map<string, Promise<Contents>>();
  private readonly lockMs: number;
  private closing = false;

  constructor(
    keys: readonly (string | Uint8Array)[] | undefined,
    private readonly store: IndieAuthStore,
    private readonly network: Network,
    private readonly reporter: VaultReporter,
  ) {
    this.keyring = new Keyring(keys);
    this.writes = new PendingWrites(store, (error) => reporter.failure(error));
    // Taking the lock, the read, waiting for a turn to fetch, the fetch, and the write.
    this.lockMs = 2 * network.timeoutMs + 3 * STORE_TIMEOUT_MS;
  }

  async keep(identity: Identity, tokens: Tokens, rels: Rels): Promise<void> {
    const sealed = this.seal(identity, contentsOf(tokens, rels));
    await this.store.saveTokens(identity.id, { sealed, version: randomUUID() });
  }

  async grantFor(identity: Identity, { rejected }: GrantOptions): Promise<Grant> {
    const seen = await this.current(identity);
    const usable = seen.tokens.accessToken !== rejected && !isPast(seen.tokens.expiresAt);
    const need = needOf(seen, usable);
    if (!need) return toGrant(seen);

    const key = `${identity.id} ${seen.stored.version} ${need}`;
    let renewal = this.renewals.get(key);
    if (!renewal) {
      renewal = this.renew(identity, seen, need).finally(() => this.renewals.delete(key));
      this.renewals.set(key, renewal);
    }
    return renewal.then(toGrant, (error: unknown) => {
      // An early refresh that met an outage leaves a token which still works.
      if (!usable || isPast(seen.tokens.expiresAt) || codeOf(error) === 'sign_in_required') {
        throw error;
      }
      this.reporter.failure(error, identity.me);
      return toGrant(seen);
    });
  }

  async revoke(identity: Identity): Promise<void> {
    const held = await this.lock(identity);
    if (!held) return this.dropDeadGrant(identity);
    const { stored } = held;
    try {
      await revoke(this.network, held.tokens);
    } catch (error) {
      // A server that will never revoke them must not make the app keep them for ever.
      if (codeOf(error) !== 'not_supported') await this.unlock(identity, stored);
      else await this.store.deleteTokens(identity.id, stored.version);
      throw error;
    }
    await this.store.deleteTokens(identity.id, stored.version);
    this.reporter.success('tokens_revoked', identity.me);
  }

  /** Lets refreshes land while the database is still open. */
  async close(): Promise<void> {
    this.closing = true;
    await Promise.allSettled(this.renewals.values());
    await this.writes.close();
  }

  private async renew(identity: Identity, seen: Opened, need: Need): Promise<Contents> {
    const overtaken = (now: Opened): boolean => now.stored.version !== seen.stored.version;
    const held = await this.lock(identity, overtaken, need === 'refresh' ? undefined : BRIEFLY_MS);
    if (!held) throw noTokens(identity);
    if (overtaken(held)) return held;
    if (need !== 'new key') return this.refresh(identity, held);
    await this.unlock(identity, { ...held.stored, sealed: this.seal(identity, held) });
    return held;
  }

  /** Refreshes tokens that are locked, and ends the lock. */
  private async refresh(identity: Identity, { tokens, rels, stored }: Opened): Promise<Contents> {
    let contents: Contents;
    try {
      contents = contentsOf(await refresh(this.network, tokens), rels);
    } catch (error) {
      // A dead grant is emptied but keeps its version. If it died because another instance has
      // rotated it and could not yet say so, that instance's write still lands.
      const dead = codeOf(error) === 'sign_in_required';
      const outcome = await this.unlock(identity, dead ? { ...stored, sealed: '' } : stored);
      if (outcome === 'overtaken') return this.current(identity);
      throw error;
    }
    const next = { sealed: this.seal(identity, contents), version: randomUUID() };
    await this.writes.write(identity.id, stored.version, next);
    this.reporter.success('tokens_refreshed', identity.me);
    return contents;
  }

  /** So that a write which another instance still holds cannot bring revoked access back. */
  private async dropDeadGrant({ id }: Identity): Promise<void> {
    const stored = await this.store.findTokens(id);
    if (stored?.sealed === '') await this.store.deleteTokens(id, stored.version);
  }

  /** Waits for the lock and gives the tokens under it. Tokens that are `enough` come without it. */
  private async lock(
    identity: Identity,
    enough?: (opened: Opened) => boolean,
    patienceMs = this.lockMs + STORE_TIMEOUT_MS,
  ): Promise<Opened | undefined> {
    const giveUpAt = Date.now() + patienceMs;
    do {
      const opened = await this.open(identity);
      if (!opened || enough?.(opened)) return opened;
      const held = await this.tryLock(identity, opened);
      if (held) return held;
      await sleep(POLL_MS);
    } while (Date.now() < giveUpAt && !this.closing);
    throw new IndieAuthError(
      'overloaded',
      `Getting a token: other instances held the tokens of ${oneLine(identity.me)} for too long`,
      'Your IndieAuth server is slow to answer. Try again in a minute.',
    );
  }

  private async tryLock(identity: Identity, seen: Opened): Promise<Opened | undefined> {
    const { version } = seen.stored;
    if (!(await this.store.lockTokens(identity.id, version, Date.now() + this.lockMs))) return;
    // The last holder may have emptied them since they were seen, which keeps their version.
    const held = await this.open(identity);
    return held?.stored.version === version ? held : undefined;
  }

  /** Never fails: the lock runs out by itself, and the caller has something better to report. */
  private async unlock(identity: Identity, stored: StoredTokens): Promise<'overtaken' | undefined> {
    try {
      if (!(await this.store.replaceTokens(identity.id, stored.version, stored)))
        return 'overtaken';
    } catch (error) {
      this.reporter.failure(error, identity.me);
    }
    return undefined;
  }

  private async current(identity: Identity): Promise<Opened> {
    const opened = await this.open(identity);
    if (!opened) throw noTokens(identity);
    return opened;
  }

  private async open(identity: Identity): Promise<Opened | undefined> {
    await this.writes.flush(identity.id);
    const stored = await this.store.findTokens(identity.id);
    if (!stored?.sealed) return undefined;
    const { text, outdated } = this.keyring.open(stored.sealed, ownerOf(identity));
    return { ...(JSON.parse(text) as Contents), stored, outdated };
  }

  private seal(identity: Identity, { tokens, rels, refreshAt }: Contents): string {
    return this.keyring.seal(JSON.stringify({ tokens, rels, refreshAt }), ownerOf(identity));
  }
}

/** A token is refreshed a minute early, or halfway through a life that is shorter than two. */
function contentsOf(tokens: Tokens, rels: Rels): Contents {
  const { expiresAt } = tokens;
  const refreshAt =
    expiresAt && expiresAt - Math.min(EARLY_REFRESH_MS, (expiresAt - Date.now()) / 2);
  return { tokens, rels, refreshAt };
}

function needOf({ tokens, refreshAt, outdated }: Opened, usable: boolean): Need | undefined {
  if (!usable) return 'refresh';
  if (isPast(refreshAt) && tokens.refreshToken) return 'early refresh';
  return outdated ? 'new key' : undefined;
}

function toGrant({ tokens: { accessToken, scope, expiresAt }, rels }: Contents): Grant {
  return structuredClone({ accessToken, scope, ...(expiresAt && { expiresAt }), rels });
}

function ownerOf({ id, me }: Identity): string {
  return `${id} ${me}`;
}

function isPast(time: number | undefined): boolean {
  return time !== undefined && time <= Date.now();
}

function noTokens({ me }: Identity): IndieAuthError {
  return signInRequired(`Getting a token: there is no live grant for ${oneLine(me)}`);
}

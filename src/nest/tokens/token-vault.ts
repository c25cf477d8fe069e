import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable, type BeforeApplicationShutdown } from '@nestjs/common';
import type { Rels, Tokens } from '../../client/index.js';
import { signInRequired } from '../../client/tokens.js';
import { codeOf, IndieAuthError, oneLine } from '../../errors/index.js';
import { Network } from '../../network/index.js';
import {
  STORE_TIMEOUT_MS,
  type Identity,
  type IndieAuthStore,
  type StoredTokens,
} from '../../store/index.js';
import { ClientSource } from '../client-source.js';
import type { IndieAuthModuleOptions } from '../options.js';
import { Reporter } from '../reporter.js';
import { OPTIONS, STORE } from '../settings.js';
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

const EARLY_REFRESH_MS = 60_000;
const POLL_MS = 50;

/**
 * Keeps each identity's tokens encrypted and fresh. Instances take turns through a lock that runs
 * out by itself: a row lock would let a stranger's slow server hold a database connection.
 */
@Injectable()
export class TokenVault implements BeforeApplicationShutdown {
  private readonly keyring: Keyring;
  private readonly writes: PendingWrites;
  private readonly renewals = new Map<string, Promise<Contents>>();
  private readonly lockMs: number;

  constructor(
    @Inject(OPTIONS) options: IndieAuthModuleOptions,
    @Inject(STORE) private readonly store: IndieAuthStore,
    @Inject(Network) network: Network,
    @Inject(ClientSource) private readonly source: ClientSource,
    @Inject(Reporter) private readonly reporter: Reporter,
  ) {
    this.keyring = new Keyring(options.tokenKeys);
    this.writes = new PendingWrites(store, (error) => reporter.failure(error));
    // Taking the lock, waiting for a turn to fetch, the fetch, and the write.
    this.lockMs = 2 * network.timeoutMs + 2 * STORE_TIMEOUT_MS;
  }

  async keep(identity: Identity, tokens: Tokens, rels: Rels): Promise<void> {
    const sealed = this.seal(identity, contentsOf(tokens, rels));
    await this.store.saveTokens(identity.id, { sealed, version: randomUUID() });
  }

  async grantFor(identity: Identity, { rejected }: GrantOptions): Promise<Grant> {
    const seen = await this.open(identity);
    if (!seen) throw noTokens(identity);
    const usable = seen.tokens.accessToken !== rejected && !isPast(seen.tokens.expiresAt);
    const due = !usable || (isPast(seen.refreshAt) && seen.tokens.refreshToken !== undefined);
    if (!due && !seen.outdated) return toGrant(seen);

    const key = `${identity.id} ${seen.stored.version} ${due}`;
    let renewal = this.renewals.get(key);
    if (!renewal) {
      renewal = this.renew(identity, seen, due).finally(() => this.renewals.delete(key));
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
    if (!held) return;
    const { stored } = held;
    try {
      await this.source.client.revoke(held.tokens);
    } catch (error) {
      // A server that will never revoke them must not make the app keep them for ever.
      if (codeOf(error) === 'not_supported')
        await this.store.deleteTokens(identity.id, stored.version);
      else await this.unlock(identity, stored);
      throw error;
    }
    await this.store.deleteTokens(identity.id, stored.version);
    this.reporter.success('tokens_revoked', identity.me);
  }

  /** Lets refreshes land while the database is still open. */
  async beforeApplicationShutdown(): Promise<void> {
    await Promise.allSettled(this.renewals.values());
    await this.writes.close();
  }

  /** Refreshes the tokens if they are `due`, and writes them back under the first key. */
  private async renew(identity: Identity, seen: Opened, due: boolean): Promise<Contents> {
    const overtaken = (now: Opened): boolean => now.stored.version !== seen.stored.version;
    const held = await this.lock(identity, overtaken);
    if (!held) throw noTokens(identity);
    if (overtaken(held)) return held;

    const { stored } = held;
    if (!due) {
      await this.unlock(identity, { ...stored, sealed: this.seal(identity, held) });
      return held;
    }
    const tokens = await this.source.client.refresh(held.tokens).catch(async (error: unknown) => {
      // A dead grant is emptied but keeps its version. If it died because another instance has
      // rotated it and could not yet say so, that instance's write still lands.
      const dead = codeOf(error) === 'sign_in_required';
      await this.unlock(identity, dead ? { ...stored, sealed: '' } : stored);
      throw error;
    });
    const contents = contentsOf(tokens, held.rels);
    const next = { sealed: this.seal(identity, contents), version: randomUUID() };
    await this.writes.write(identity.id, stored.version, next);
    this.reporter.success('tokens_refreshed', identity.me);
    return contents;
  }

  /** Waits for the lock and gives the tokens under it. Tokens that are `enough` come without it. */
  private async lock(
    identity: Identity,
    enough?: (opened: Opened) => boolean,
  ): Promise<Opened | undefined> {
    for (const giveUpAt = Date.now() + this.lockMs + STORE_TIMEOUT_MS; Date.now() < giveUpAt;) {
      const opened = await this.open(identity);
      if (!opened || enough?.(opened)) return opened;
      const until = Date.now() + this.lockMs;
      if (await this.store.lockTokens(identity.id, opened.stored.version, until)) return opened;
      await sleep(POLL_MS);
    }
    throw new IndieAuthError(
      'overloaded',
      `Getting a token: other instances held the tokens of ${oneLine(identity.me)} for too long`,
      'Your IndieAuth server is slow to answer. Try again in a minute.',
    );
  }

  private async unlock(identity: Identity, stored: StoredTokens): Promise<void> {
    await this.store.replaceTokens(identity.id, stored.version, stored);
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

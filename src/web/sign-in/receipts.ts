import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { IndieAuthError } from '../../errors/index.js';
import { newSecret, type AttemptStore } from '../../store/index.js';
import type { Cookies } from '../http/cookies.js';
import { queryOf, type HttpRequest } from '../http/request.js';
import type { StoreTurns } from '../limits/index.js';
import type { Reporter } from '../settings/reporter.js';
import type { Problem } from '../settings/text.js';
import { KEEP_MS, type OpenAttempt } from './attempts.js';
import { Notes } from './notes.js';
import { begunWith, type Begun } from './progress.js';
import { refuseCrowd, REPEAT_MS } from './relay.js';
import { browserOf } from './stored-attempts.js';

const NAME_LENGTH = 22;
const POLL_MS = 150;
/** A repeat waits about three seconds for the first request. */
const MAX_POLLS = 20;

/** Written when a callback takes its attempt. While it exists, the browser may ask for the answer again. */
interface Ticket {
  form: Begun;
  data?: unknown;
  fallback?: true;
  secretsEnd: string;
  until: number;
}

/** Written when the callback ends. It signs nobody in, and so can be kept for longer. */
interface Outcome {
  form: Begun;
  /** Who was admitted. */
  who?: { id: string; me: string };
  problem?: Problem;
  until: number;
}

/** The record of one callback, in the hands of the request that runs it. */
export interface Receipt {
  /** For the session's cookie, or the handoff's code. */
  secret: string;
  end(how: { who: Outcome['who'] } | { error: unknown }): Promise<void>;
}

export interface Found {
  ticket?: Ticket & { secret: string };
  outcome?: Outcome;
}

/**
 * Lets any instance answer a callback that comes again, with the same secret as the first time.
 *
 * The notes of a callback are named by a hash of its query and of the browser's attempt cookies, so
 * only that browser can find them. The name is also the first half of the secret, and the ticket holds
 * the random second half. So the store never has the secret, and the first request that shows the
 * secret leads us to the ticket, which is then removed.
 */
export class Receipts {
  private readonly tickets: Notes<Ticket>;
  private readonly outcomes: Notes<Outcome>;
  private readonly finding = new Map<string, { found: Promise<Found>; waiting: number }>();
  private readonly spent = new LRUCache<string, true>({ max: 10_000 });

  constructor(
    store: AttemptStore,
    private readonly cookies: Cookies,
    private readonly turns: StoreTurns,
    private readonly reporter: Reporter,
  ) {
    this.tickets = new Notes('ticket', store, cookies);
    this.outcomes = new Notes('outcome', store, cookies);
  }

  async begin(request: HttpRequest, open: OpenAttempt): Promise<Receipt> {
    const name = this.nameOf(request);
    const secretsEnd = newSecret().slice(NAME_LENGTH);
    const form = begunWith(open);
    const { data, attempt } = open;
    const fallback = attempt.fallback ? true : undefined;
    const until = Date.now() + REPEAT_MS;
    await this.tryTo(request, () =>
      this.tickets.write(name, { form, data, fallback, secretsEnd, until }),
    );

    let ended: Promise<void> | undefined;
    const end: Receipt['end'] = (how) => {
      const outcome: Outcome = { form, until: Date.now() + KEEP_MS };
      if ('who' in how) outcome.who = how.who;
      else if (how.error instanceof IndieAuthError) outcome.problem = how.error.toJSON();
      return (ended ??= this.tryTo(request, () => this.outcomes.write(name, outcome)));
    };
    return { secret: name + secretsEnd, end };
  }

  /** How a callback of the last minute began, if the store knows of it. */
  async formOf(request: HttpRequest): Promise<Begun | undefined> {
    const name = this.nameOf(request);
    return (await this.tryTo(request, () => this.tickets.read(name)))?.form;
  }

  /** What is known of a callback whose attempt is gone. It waits a little for one that still runs. */
  find(request: HttpRequest): Promise<Found> {
    const name = this.nameOf(request);
    // Repeats that come together share one search, since a note can be read only a few times.
    const search = this.finding.get(name) ?? {
      found: this.waitFor(request, name).finally(() => this.finding.delete(name)),
      waiting: 0,
    };
    this.finding.set(name, search);
    refuseCrowd(search.waiting++);
    return search.found;
  }

  /** The secret has come back, in a cookie or as a handoff's code, so no repeat is needed any more. */
  async spend(secret: string): Promise<void> {
    const name = secret.slice(0, NAME_LENGTH);
    if (this.spent.has(name)) return;
    this.spent.set(name, true);
    await this.tickets.take(name).catch((error: unknown) => this.reporter.failure(error));
  }

  /** A note that cannot be written or read costs only the repeat, and must not fail the sign-in. */
  private tryTo<T>(request: HttpRequest, work: () => Promise<T>): Promise<T | undefined> {
    return this.reporter.watch(() => this.turns.run(request, work)).catch(() => undefined);
  }

  private async waitFor(request: HttpRequest, name: string): Promise<Found> {
    let ticket: Ticket | undefined;
    let outcome: Outcome | undefined;
    for (let polls = 0; polls <= MAX_POLLS; polls++) {
      if (polls > 0) await sleep(POLL_MS);
      outcome ??= await this.turns.run(request, () => this.outcomes.read(name));
      ticket ??= await this.turns.run(request, () => this.tickets.read(name));
      // Another instance may be just writing the ticket, or reading it, so look twice.
      if (ticket ? outcome : polls > 0) break;
    }
    return { outcome, ticket: ticket && { ...ticket, secret: name + ticket.secretsEnd } };
  }

  private nameOf(request: HttpRequest): string {
    const named = `${browserOf(this.cookies, request)} ${queryOf(request).toString()}`;
    return hash('sha256', named, 'base64url').slice(0, NAME_LENGTH);
  }
}

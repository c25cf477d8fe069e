import { AsyncResource } from 'node:async_hooks';
import { ServerResponse } from 'node:http';
import { LRUCache } from 'lru-cache';
import { IndieAuthError, isRecord } from '../../errors/index.js';
import { keyOf } from '../../store/index.js';
import { queryOf, type HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import { progressOf, setProgress, type Progress } from './progress.js';

/** How long a browser may repeat a callback. */
export const REPEAT_MS = 60_000;

/** Each one holds memory while it waits, even after its browser has hung up. */
const MAX_WAITING_REPEATS = 32;

interface Caller {
  request: HttpRequest;
  mayTakeOver: () => Promise<boolean>;
}

interface Run<T> {
  callers: Caller[];
  done: Promise<{ result: T | undefined; winner: Caller }>;
}

/**
 * Runs a callback once in this process, however often its browser sends it. The result goes to one
 * request: the newest that is still connected, since a browser shows the answer to its last reload.
 */
export class Relay<T extends { until: number }> {
  private readonly running = new Map<string, Run<T>>();
  private readonly unclaimed = new LRUCache<string, { result: T; progress?: Progress }>({
    max: 100,
  });

  /** `mayTakeOver` is asked, in a request's own async context, before it gets another's result. */
  constructor(
    private readonly browserOf: (request: HttpRequest) => string,
    private readonly mayTakeOver: (request: HttpRequest) => Promise<boolean>,
  ) {}

  /** Gives nothing if the result went to another request. */
  async run(request: HttpRequest, work: () => Promise<T | undefined>): Promise<T | undefined> {
    const id = this.idOf(request);
    const caller = { request, mayTakeOver: AsyncResource.bind(() => this.mayTakeOver(request)) };
    const run = this.running.get(id) ?? this.begin(id, caller, work);
    refuseCrowd(run.callers.length);
    run.callers.push(caller);
    const { result, winner } = await run.done.finally(() => {
      const progress = progressOf(run.callers[0]?.request ?? request);
      if (progress) setProgress(request, progress);
    });
    return winner === caller ? result : undefined;
  }

  /** Keeps a result for a reload, if the browser has hung up or does so before it is answered. */
  keepIfLost(request: HttpRequest, response: HttpResponse | undefined, result: T): void {
    const kept = { result, progress: progressOf(request) };
    const keep = (): void => void this.unclaimed.set(this.idOf(request), kept);
    if (isGone(request)) return keep();
    const raw: unknown = response && 'raw' in response ? response.raw : response;
    if (raw instanceof ServerResponse) raw.once('close', () => raw.headersSent || keep());
  }

  private begin(id: string, first: Caller, work: () => Promise<T | undefined>): Run<T> {
    const callers: Caller[] = [];
    const settle = async (): Run<T>['done'] => {
      const result = (await this.takeUnclaimed(id, first)) ?? (await work());
      const newest = callers.findLast(({ request }) => !isGone(request)) ?? first;
      const takesOver = result && newest !== first && (await newest.mayTakeOver());
      return { result, winner: takesOver ? newest : first };
    };
    const run = { callers, done: settle().finally(() => this.running.delete(id)) };
    this.running.set(id, run);
    return run;
  }

  private async takeUnclaimed(id: string, caller: Caller): Promise<T | undefined> {
    const kept = this.unclaimed.get(id);
    if (!kept || kept.result.until <= Date.now() || !(await caller.mayTakeOver())) return undefined;
    this.unclaimed.delete(id);
    if (kept.progress) setProgress(caller.request, kept.progress);
    return kept.result;
  }

  private idOf(request: HttpRequest): string {
    const { headers, originalUrl, url } = request;
    const where = [headers.host, headers['x-forwarded-host'], originalUrl ?? url];
    return keyOf(JSON.stringify([...where, this.browserOf(request)]));
  }
}

/** Turns away a repeat of a callback for which too many wait already. */
export function refuseCrowd(waiting: number): void {
  if (waiting < MAX_WAITING_REPEATS) return;
  throw new IndieAuthError(
    'overloaded',
    'Checking the callback: too many repeats of it are waiting',
    'This page was loaded many times at once. Try again in a moment.',
  );
}

/** Whether the browser has hung up. A proxy may hide that. */
export function isGone(request: HttpRequest): boolean {
  return 'socket' in request && isRecord(request.socket) && request.socket.destroyed === true;
}

/**
 * Turns away a request whose answer no person will see, before it can use up the code. After a 503 a
 * browser sends the real request, and Passport does not redirect to its failure page.
 */
export function refuseLookAhead(request: HttpRequest): void {
  const purposes = ['sec-purpose', 'purpose', 'x-purpose', 'x-moz'].map(
    (name) => request.headers[name],
  );
  const looksAhead = request.method === 'HEAD' || /prefetch|preview/i.test(purposes.join());
  if (!looksAhead || !queryOf(request).has('state')) return;
  throw new IndieAuthError(
    'overloaded',
    'Checking the callback: the request only looks ahead, so the sign-in was left for the real one',
    'Your browser loaded this page ahead of time. Try again to finish signing in.',
  );
}

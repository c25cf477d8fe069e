import { ServerResponse } from 'node:http';
import { LRUCache } from 'lru-cache';
import { IndieAuthError, isRecord } from '../../errors/index.js';
import { keyOf } from '../../store/index.js';
import { queryOf, type HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';
import { progressOf, setProgress, type Progress } from './progress.js';

/** How long a browser may repeat a callback. */
export const REPEAT_MS = 60_000;

/**
 * Runs a callback once in this process, however often its browser sends it. The result goes to one
 * request: the newest that is still connected, since a browser shows the answer to its last reload.
 */
export class Relay<T> {
  private readonly running = new Map<string, { requests: HttpRequest[]; done: Promise<Won<T>> }>();
  private readonly unclaimed = new LRUCache<string, Kept<T>>({ max: 100 });

  /** Gives nothing if the result went to another request. */
  async run(request: HttpRequest, work: () => Promise<T>): Promise<T | undefined> {
    const id = idOf(request);
    let run = this.running.get(id);
    if (!run) {
      const requests: HttpRequest[] = [];
      const done = (this.takeUnclaimed(id, request) ?? work())
        .finally(() => this.running.delete(id))
        .then((result) => ({
          result,
          winner: requests.findLast((one) => !isGone(one)) ?? request,
        }));
      this.running.set(id, (run = { requests, done }));
    }
    const { requests, done } = run;
    requests.push(request);
    const { result, winner } = await done.finally(() => {
      const progress = progressOf(requests[0] ?? request);
      if (progress) setProgress(request, progress);
    });
    return winner === request ? result : undefined;
  }

  /** Keeps a result for a reload, if the browser has hung up or does so before it is answered. */
  keepIfLost(request: HttpRequest, response: HttpResponse | undefined, result: T): void {
    const kept = { result, progress: progressOf(request), until: Date.now() + REPEAT_MS };
    const keep = (): void => void this.unclaimed.set(idOf(request), kept);
    if (isGone(request)) return keep();
    const raw: unknown = response && 'raw' in response ? response.raw : response;
    if (raw instanceof ServerResponse) raw.once('close', () => raw.headersSent || keep());
  }

  private takeUnclaimed(id: string, request: HttpRequest): Promise<T> | undefined {
    const kept = this.unclaimed.get(id);
    this.unclaimed.delete(id);
    if (!kept || kept.until <= Date.now()) return undefined;
    if (kept.progress) setProgress(request, kept.progress);
    return Promise.resolve(kept.result);
  }
}

interface Won<T> {
  result: T;
  winner: HttpRequest;
}

interface Kept<T> {
  result: T;
  progress: Progress | undefined;
  until: number;
}

/** The same URL with the same cookies, one of which shows that this browser began the sign-in. */
function idOf({ headers, originalUrl, url }: HttpRequest): string {
  return keyOf(
    JSON.stringify([headers.host, headers['x-forwarded-host'], originalUrl ?? url, headers.cookie]),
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

import type { Attempt } from '../../client/index.js';
import { IndieAuthError } from '../../errors/index.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';

/** An attempt outlasts its 10 minutes, so that a late callback can be told what happened. */
export const KEEP_MS = 60 * 60_000;

export interface OpenAttempt {
  attempt: Attempt;
  /** What the person typed, to fill the form again after a failure. */
  entry: string;
  returnTo?: string;
}

/** Keeps attempts for the browser that began them. */
export interface Attempts {
  /** Throws if the app lacks something that is needed, before any work is done. */
  check(request: HttpRequest): void;
  put(request: HttpRequest, response: HttpResponse, open: OpenAttempt): Promise<void>;
  /** Gives an attempt once. Throws `cookie_missing` for a browser that shows no sign of any. */
  take(request: HttpRequest, state: string): Promise<OpenAttempt | undefined>;
}

export function cookieMissing(): IndieAuthError {
  return new IndieAuthError(
    'cookie_missing',
    'Checking the callback: the browser sent no cookie of a sign-in that it began',
    'Your browser has no record of starting this sign-in. Allow cookies for this site, then start again here and finish in the same browser.',
  );
}

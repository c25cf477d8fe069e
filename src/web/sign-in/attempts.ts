import type { Attempt } from '../../client/index.js';
import { IndieAuthError, invalidConfig, oneLine } from '../../errors/index.js';
import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';

/** An attempt outlasts its 10 minutes, so that a late callback can be told what happened. */
export const KEEP_MS = 15 * 60_000;
const MAX_DATA_BYTES = 4096;
/** The client's own 8 KB, `data`, `returnTo` and the entry. Honest ones have about a thousand. */
const MAX_ATTEMPT_BYTES = 16 * 1024;

/** What the person had filled in, so that a failure can show the form as they left it. */
export interface FormState {
  entry?: string;
  /** The form's script put `https://` before the entry, so the site may still be on http. */
  guessed?: boolean;
  returnTo?: string;
  /** A front end's, which makes this sign-in a handoff. */
  challenge?: string;
}

export interface OpenAttempt extends FormState {
  attempt: Attempt;
  data?: unknown;
}

/** Keeps attempts for the browser that began them. */
export interface Attempts {
  /** Throws if the app lacks something that is needed, before any work is done. */
  check?(request: HttpRequest): void;
  put(request: HttpRequest, response: HttpResponse, open: OpenAttempt): Promise<void>;
  /** Gives an attempt once. Throws `cookie_missing` for a browser that shows no sign of any. */
  take(request: HttpRequest, state: string): Promise<OpenAttempt | undefined>;
  /** A secret that is the same for two requests only if they can take the same attempts. */
  browserOf(request: HttpRequest): string;
}

export function attemptJson(open: OpenAttempt): string {
  const json = JSON.stringify(open);
  if (Buffer.byteLength(json) <= MAX_ATTEMPT_BYTES) return json;
  throw new IndieAuthError(
    'too_large',
    `Keeping the attempt: the URLs of ${oneLine(open.attempt.me)} come to over 16 KB`,
    "Your site's redirects and links are too long to keep track of. Shorten them.",
  );
}

/** A copy of the app's `data`, as it will come back. */
export function checkData(data: unknown): unknown {
  if (data === undefined) return undefined;
  try {
    const json = JSON.stringify(data);
    if (Buffer.byteLength(json) <= MAX_DATA_BYTES) return JSON.parse(json);
  } catch {
    // A cycle, a BigInt or a function.
  }
  throw invalidConfig('data', 'give a value that is up to 4 KB as JSON.');
}

export function cookieMissing(): IndieAuthError {
  return new IndieAuthError(
    'cookie_missing',
    'Checking the callback: the browser sent no cookie of a sign-in that it began',
    'Your browser has no record of starting this sign-in. Allow cookies for this site, then start again here and finish in the same browser.',
  );
}

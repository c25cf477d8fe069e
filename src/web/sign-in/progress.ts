import type { HttpRequest } from '../http/request.js';
import type { FormState, OpenAttempt } from './attempts.js';

/** A sign-in with `data` began on a page of the app's, and our form cannot begin it again. */
export type Begun = FormState & { hasData?: boolean };

/** How far a request got, so that its failure can be explained whichever route it came by. */
export interface Progress {
  step: 'start' | 'callback' | 'logout';
  /** Nothing, for a callback that did not get as far as its attempt. */
  form?: Begun;
  /** The callback is a repeat, and the first request has not finished. */
  running?: boolean;
}

const known = new WeakMap<HttpRequest, Progress>();

export function progressOf(request: HttpRequest): Progress | undefined {
  return known.get(request);
}

export function setProgress(request: HttpRequest, progress: Progress): void {
  known.set(request, progress);
}

export function begunWith(open: Omit<OpenAttempt, 'attempt'>): Begun {
  const { entry, guessed, returnTo, challenge, data } = open;
  return { entry, guessed, returnTo, challenge, hasData: data !== undefined };
}

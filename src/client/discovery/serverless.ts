import type { IndieAuthError } from '../../errors/index.js';
import type { Discovery } from './discovery.js';

/** A page that was fetched well, and names no server at all: not even in a way that does not count. */
export type ServerlessSite = Pick<Discovery, 'url' | 'redirects' | 'rels'> & {
  /** The hint without its advice, for a page that gives its own. */
  found: string;
};

/** Beside the error and not in it, so that an app which logs the error logs no stranger's links. */
const sites = new WeakMap<object, ServerlessSite>();
const interruptions = new WeakMap<object, IndieAuthError>();

export function markServerless<E extends Error>(error: E, site: ServerlessSite): E {
  sites.set(error, site);
  return error;
}

export function markInterrupted<E extends Error>(error: E, cause: IndieAuthError): E {
  interruptions.set(error, cause);
  return error;
}

/** Why a site cannot go to the fallback: what broke off the reading of its body, or else this error. */
export function obstacleToFallback(error: unknown): unknown {
  return (error instanceof Error && interruptions.get(error)) || error;
}

/** The site behind a `no_server`, if it has no server. One with a faulty link gives nothing. */
export function serverlessSiteOf(error: unknown): ServerlessSite | undefined {
  return error instanceof Error ? sites.get(error) : undefined;
}

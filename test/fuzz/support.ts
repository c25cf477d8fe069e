import fc from 'fast-check';
import { IndieAuthError } from 'nestjs-indieauth/client';
import type { FetchResponse } from '../../src/network/index.js';

// `npm test` tries each property with one seed. `npm run fuzz` gives each FUZZ_SECONDS and a new seed.
// A failure prints its seed, which FUZZ_SEED takes.
const { FUZZ_SECONDS, FUZZ_SEED } = process.env;
fc.configureGlobal(
  FUZZ_SECONDS
    ? {
        ...(FUZZ_SEED && { seed: Number(FUZZ_SEED) }),
        numRuns: 1e9,
        interruptAfterTimeLimit: Number(FUZZ_SECONDS) * 1000,
      }
    : { seed: 20240711, numRuns: 300 },
);

export const PAGE_URL = 'https://a.example/';
export const anyText = fc.string({ unit: 'binary', maxLength: 6 });
/** The sizes of the pieces in which a body arrives, used in turn. */
export const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1, maxLength: 5 });

/** Mostly pieces that mean something to a parser, since random text seldom gets past its start. */
export const textOf = (pieces: string[], maxLength = 12) =>
  fc
    .array(fc.oneof({ arbitrary: fc.constantFrom(...pieces), weight: 12 }, anyText), {
      maxLength,
      size: 'max',
    })
    .map((parts) => parts.join(''));

export const tagsOf = (names: string) =>
  names.split(' ').flatMap((name) => [`<${name}>`, `</${name}>`]);

/** Nothing for a coded refusal; any other error fails the property. */
export function unlessRefused<T>(call: () => T) {
  try {
    return call();
  } catch (error) {
    if (!(error instanceof IndieAuthError)) throw error;
  }
}

export function responseOf(
  content: Buffer | string,
  cuts = [Infinity],
  type = 'text/html; charset=utf-8',
  status = 200,
): FetchResponse {
  const body = Buffer.from(content);
  let [offset, turn] = [0, 0];
  return {
    url: new URL(PAGE_URL),
    status,
    step: 'Test',
    rawHeaders: [],
    redirects: [],
    headers: { 'content-type': type },
    read: async () =>
      offset < body.length
        ? body.subarray(offset, (offset += cuts[turn++ % cuts.length]!))
        : undefined,
  };
}

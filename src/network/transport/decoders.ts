import { pipeline, type Readable, type Transform } from 'node:stream';
import { constants, createBrotliDecompress, createUnzip } from 'node:zlib';
import { FairSlots } from '../../fairness/index.js';
import { fault } from '../address/fault.js';
import type { Meter } from './meter.js';

/** Gzip needs 32 KB to undo. A few bytes of brotli can claim 16 MB, and of zstd 128 MB. */
export const ACCEPT_ENCODING = 'gzip';

const MAX_BROTLI_BYTES = 1024 * 1024;
/** The code of the error with which a brotli body ends when only its start was kept. */
export const BROTLI_CUT = 'EBROTLICUT';

/**
 * Some static hosts send brotli unasked, so it is read, but only a few at a time in a process. A
 * client gets one, since its own heavy pages can keep a decoder waiting until the deadline.
 */
const brotliSlots = new FairSlots(({ all, client }) => all < 4 && client === 0);

export function isBrotli(encoding: string): boolean {
  return encoding.toLowerCase() === 'br';
}

/** What undoes gzip or deflate, if the body is either. The caller must destroy it. */
export function unzipped(body: Readable, encoding: string): Transform | undefined {
  if (!/^(?:(?:x-)?gzip|deflate)$/i.test(encoding)) return;
  // With this flush an empty body is no fault. One that breaks off is caught by its framing.
  const decoder = createUnzip({ finishFlush: constants.Z_SYNC_FLUSH });
  // A fault in either stream reaches the reader through the decoder.
  return pipeline(body, decoder, () => {});
}

/**
 * Undoes brotli. The body is gathered before a slot is taken, so that a slow site holds none. The
 * caller must read to the end or call `return`.
 */
export async function* unbrotli(
  body: AsyncIterable<Buffer>,
  meter: Meter,
  msLeft: () => number,
): AsyncGenerator<Buffer, undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body) {
    chunks.push(chunk);
    meter.countContent(chunk.length);
    if ((size += chunk.length) > MAX_BROTLI_BYTES) break;
  }
  const release = await brotliSlots.take(meter.owner, msLeft());
  if (!release) throw fault('ETIMEDOUT');
  try {
    const decoder = createBrotliDecompress({ finishFlush: constants.BROTLI_OPERATION_FLUSH });
    yield* decoder.end(Buffer.concat(chunks)) as AsyncIterable<Buffer>;
  } finally {
    release();
  }
  if (size > MAX_BROTLI_BYTES) throw fault(BROTLI_CUT);
}

import type { Transform } from 'node:stream';
import { constants, createBrotliDecompress, createUnzip } from 'node:zlib';
import { FetchSlots } from './fetch-slots.js';

/** Gzip needs 32 KB to undo. A few bytes of brotli can claim 16 MB, and of zstd 128 MB. */
export const ACCEPT_ENCODING = 'gzip';

/** Some static hosts send brotli unasked, so it is read, but only a few at a time in a process. */
const brotliSlots = new FetchSlots(4, 2000);

/** What undoes a Content-Encoding, if there is one. The caller must destroy it. */
export async function decoderFor(encoding: string, step: string): Promise<Transform | undefined> {
  // With these flushes an empty body is no fault. One that breaks off is caught by its framing.
  if (/^(?:(?:x-)?gzip|deflate)$/i.test(encoding)) {
    return createUnzip({ finishFlush: constants.Z_SYNC_FLUSH });
  }
  if (encoding.toLowerCase() !== 'br') return;
  await brotliSlots.take(step, false);
  const decoder = createBrotliDecompress({ finishFlush: constants.BROTLI_OPERATION_FLUSH });
  return decoder.once('close', () => brotliSlots.release());
}

import { overloaded, FairSlots } from '../fairness/index.js';
import { readBody, type FetchResponse } from './message.js';

const FREE_BYTES = 256 * 1024;

/** For the whole process. A client is a host here, since these are the app's own calls. */
const slots = new FairSlots(({ all, client }) => all < 16 && client < 4);

/** As `readBody`, but only a few bodies at a time grow large, since one that stalls is still held. */
export async function readLargeBody(
  response: FetchResponse,
  limit: number,
  maxWaitMs: number,
): Promise<Buffer> {
  let size = 0;
  let release: (() => void) | undefined;
  const read = async (): Promise<Buffer | undefined> => {
    if (size > FREE_BYTES && !release) {
      release = await slots.take({ lane: '', client: response.url.host }, maxWaitMs);
      if (!release) throw overloaded(response.step);
    }
    const chunk = await response.read();
    size += chunk?.length ?? 0;
    return chunk;
  };
  return readBody({ ...response, read }, limit).finally(() => release?.());
}

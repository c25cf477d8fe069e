import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { FetchSlots } from '../../network/index.js';
import type { Microformats } from './representative.js';
// oxlint-disable-next-line import/default -- The default export of CommonJS is its `module.exports`.
import parser from './parser-path.cjs';

const PARSE_MS = 3000;
const slots = new FetchSlots(2, PARSE_MS);

const SOURCE = `
  const { parentPort, workerData: { parser, html, baseUrl } } = require('node:worker_threads');
  const json = JSON.stringify(require(parser).mf2(html, { baseUrl }));
  if (json.length > 4e6) throw new Error('too large');
  parentPort.postMessage(json);
`;

/**
 * The parser is synchronous, and a small hostile page can keep it busy for minutes. Only a thread
 * can be stopped when its time or its memory is up.
 */
export async function parseInWorker(html: string, baseUrl: string): Promise<Microformats> {
  await slots.take('Reading the h-card', false);
  let worker: Worker | undefined;
  try {
    worker = new Worker(SOURCE, {
      eval: true,
      execArgv: [],
      workerData: { parser, html, baseUrl },
      resourceLimits: { maxOldGenerationSizeMb: 128 },
    });
    const signal = AbortSignal.timeout(PARSE_MS);
    const [json] = (await once(worker, 'message', { signal })) as [string];
    return JSON.parse(json) as Microformats;
  } finally {
    await worker?.on('error', () => {}).terminate();
    slots.release();
  }
}

import type { IncomingHttpHeaders } from 'node:http';
import { tooLarge } from '../errors/index.js';

export interface FetchRequest {
  url: URL;
  /** Opens the message of any error, for example "Fetching the metadata". */
  step: string;
  accept: string;
  /** Any of these makes it a POST. A request with a body or a token never follows a redirect. */
  form?: Record<string, string>;
  json?: object;
  body?: { type: string; bytes: Buffer };
  bearer?: string;
  basic?: { username: string; password: string };
  /** In place of the network's deadline. */
  timeoutMs?: number;
  /** Holds every hop to the rules for endpoints. */
  endpoint?: boolean;
  /** For a request that spends a code or a token: it gets a new socket and is never sent again. */
  once?: boolean;
  /** Outside a share, does not queue behind the fetches that anybody can start. */
  urgent?: boolean;
  /** Tries http when the first hop finds no https. */
  httpFallback?: boolean;
  /** Sees each redirect, also in a fetch that then fails. */
  onRedirect?: (hop: Hop) => void;
}

export interface Hop {
  url: URL;
  status: number;
  headers: IncomingHttpHeaders;
}

export interface FetchResponse extends Hop {
  step: string;
  /** Names and values in turn, with repeated headers kept apart. */
  rawHeaders: readonly string[];
  /** The redirects that led here, in order. */
  redirects: readonly Hop[];
  /** The next piece of the body, decompressed and at most 16 KB long, or nothing at its end. */
  read(): Promise<Buffer | undefined>;
}

/** Reads a whole body of at most `limit` bytes. */
export async function readBody(response: FetchResponse, limit: number): Promise<Buffer> {
  const body = await readStart(response, limit + 1);
  if (body.length <= limit) return body;
  throw tooLarge(response.url, response.step, `an answer of over ${limit / 1024} KB`);
}

/** Reads up to `limit` bytes of a body, and leaves the rest. */
export async function readStart(response: FetchResponse, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  while (size < limit) {
    const chunk = await response.read();
    if (!chunk) break;
    chunks.push(chunk);
    size += chunk.length;
  }
  return Buffer.concat(chunks, Math.min(size, limit));
}

import type { IncomingHttpHeaders } from 'node:http';

/** An answer that somebody else has fetched. */
export interface PageSource {
  url: URL;
  status: number;
  headers: IncomingHttpHeaders;
  /** Names and values in turn, with repeated headers kept apart. */
  rawHeaders: readonly string[];
  /** Opens the message of any error. */
  step: string;
  /** The next piece of the body, or nothing at its end. */
  read(): Promise<Buffer | undefined>;
}

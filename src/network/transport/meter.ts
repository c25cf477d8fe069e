import type { Owner, Paced } from '../../fairness/index.js';

/** A piece is an HTTP chunk, a TLS record or a read from the socket. Each costs what many bytes do. */
const FREE_PIECES = 32 * 1024;
const BYTES_PER_FURTHER_PIECE = 64;
/** A 1xx answer or a TLS session ticket, of which honest servers send a few. */
export const PIECES_PER_MESSAGE = 256;
/** Covers the headers of every hop, and what streams read ahead. */
const FREE_BYTES = 1024 * 1024;

/**
 * Holds what one fetch receives in proportion to the content that comes of it. Readers bound the
 * content, so this bounds the rest, whatever it is padded with: chunk extensions, empty gzip members
 * or TLS messages with no data. The count runs on over all of the fetch's redirects.
 */
export class Meter implements Paced {
  turns = 0;
  private pieces = 0;
  private received = 0;
  private content = 0;

  constructor(
    readonly owner: Owner,
    private readonly onExcess: (what: string) => void,
  ) {}

  countReceived(pieces: number, bytes = 0): void {
    this.pieces += pieces;
    this.received += bytes;
    if (this.pieces > FREE_PIECES + this.content / BYTES_PER_FURTHER_PIECE) {
      this.onExcess('an answer in too many small pieces');
    } else if (this.received > FREE_BYTES + this.content * 2) {
      this.onExcess('over 1 MB of padding around its content');
    }
  }

  countContent(bytes: number): void {
    this.content += bytes;
  }
}

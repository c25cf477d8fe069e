import { isAscii } from 'node:buffer';
// Node's own can throw in mid-stream, and reads some legacy encodings otherwise than browsers do.
import { labelToName, TextDecoder } from '@exodus/bytes/encoding.js';
import { getEncoding } from 'encoding-sniffer/sniffer';
import type { PageSource } from './source.js';

/** How far into a page its encoding may be declared. */
const SNIFF_BYTES = 1024;
const BOM_BYTES = 3;
/** Decoded at a time, so that little is decoded beyond the end of a head. */
const STEP_BYTES = 4096;

export interface TextReader {
  /** Nothing more needs to be written. */
  readonly done: boolean;
  write(text: string): void;
  end(): void;
}

/** Hands over up to `limit` bytes of a page, piece by piece. Says whether the reader took it all. */
export async function readText(
  response: PageSource,
  charset: string | undefined,
  limit: number,
  reader: TextReader,
): Promise<boolean> {
  const decoder = new PageDecoder(charset);
  for (let room = limit; room >= 0 && !reader.done;) {
    const piece = await response.read();
    if (!piece) {
      reader.write(decoder.end());
      reader.end();
      return !reader.done;
    }
    const end = Math.min(piece.length, room);
    for (let at = 0; at < end && !reader.done; at += STEP_BYTES) {
      reader.write(decoder.write(piece.subarray(at, Math.min(at + STEP_BYTES, end))));
    }
    room -= piece.length;
  }
  return false;
}

/** Decodes a page as it arrives: by its byte-order mark, its header, its markup, or as UTF-8. */
class PageDecoder {
  private decoder: Pick<InstanceType<typeof TextDecoder>, 'decode'> | undefined;
  private start: Buffer = Buffer.alloc(0);
  /** How much of `start` has been handed out already. */
  private passed = 0;
  /** How much of the page can decide its encoding: only a byte-order mark overrules the header. */
  private readonly deciding: number;

  constructor(private readonly charset: string | undefined) {
    this.deciding = charset && labelToName(charset) ? BOM_BYTES : SNIFF_BYTES;
  }

  write(chunk: Buffer): string {
    if (this.decoder) return this.decoder.decode(chunk, { stream: true });
    this.start = this.start.length > 0 ? Buffer.concat([this.start, chunk]) : chunk;
    if (this.start.length >= this.deciding) return this.settle();
    // Plain ASCII reads the same whatever is declared later, so a short head need not wait.
    if (this.start.length < BOM_BYTES || !isPlainAscii(this.start)) return '';
    const text = this.start.toString('latin1', this.passed);
    this.passed = this.start.length;
    return text;
  }

  end(): string {
    return (this.decoder ? '' : this.settle()) + this.decoder?.decode();
  }

  private settle(): string {
    const encoding = getEncoding(this.start.subarray(0, this.deciding), {
      transportLayerEncodingLabel: this.charset,
      defaultEncoding: 'utf-8',
    });
    // Browsers show nothing of a page in an encoding that can disguise markup.
    if (encoding === 'replacement') this.decoder = { decode: () => '' };
    // What follows the text that was handed out is not the start, and so has no byte-order mark.
    else this.decoder = new TextDecoder(encoding, { ignoreBOM: this.passed > 0 });
    return this.decoder.decode(this.start.subarray(this.passed), { stream: true });
  }
}

/** NUL is a sign of UTF-16, and ESC of ISO-2022-JP. */
function isPlainAscii(bytes: Buffer): boolean {
  return isAscii(bytes) && !bytes.includes(0) && !bytes.includes(0x1b);
}

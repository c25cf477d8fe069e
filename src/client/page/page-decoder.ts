import { isAscii } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { getEncoding } from 'encoding-sniffer/sniffer';

/** How far into a page its encoding may be declared. */
const SNIFF_BYTES = 1024;
const BOM_BYTES = 3;

/** Decodes a page as it arrives: by its byte-order mark, its header, its markup, or as UTF-8. */
export class PageDecoder {
  private decoder: TextDecoder | undefined;
  private start: Buffer = Buffer.alloc(0);
  /** How much of `start` has been handed out already. */
  private passed = 0;

  constructor(private readonly charset: string | undefined) {}

  write(chunk: Buffer): string {
    if (this.decoder) return this.decoder.decode(chunk, { stream: true });
    this.start = this.start.length > 0 ? Buffer.concat([this.start, chunk]) : chunk;
    if (this.start.length >= (this.charset ? BOM_BYTES : SNIFF_BYTES)) return this.settle();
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
    const encoding = getEncoding(this.start.subarray(0, SNIFF_BYTES), {
      transportLayerEncodingLabel: this.charset,
      defaultEncoding: 'utf-8',
    });
    try {
      this.decoder = new TextDecoder(encoding);
    } catch {
      // An encoding that Node lacks still spells its tags in ASCII.
      this.decoder = new TextDecoder();
    }
    return this.decoder.decode(this.start.subarray(this.passed), { stream: true });
  }
}

/** NUL is a sign of UTF-16, and ESC of ISO-2022-JP. */
function isPlainAscii(bytes: Buffer): boolean {
  return isAscii(bytes) && !bytes.includes(0) && !bytes.includes(0x1b);
}

import { Readable } from 'node:stream';

/** A small file's content. Code that looks at it finds a stream, as for any file. If none does, it goes out in one write. */
export class BytesStream extends Readable {
  constructor(readonly bytes: Buffer) {
    super();
  }

  get isUntouched(): boolean {
    return (
      this.eventNames().length === 0 && !this.readableDidRead && !this.destroyed && !this.readableEncoding
    );
  }

  override _read(): void {
    // A copy, since other requests get the same bytes.
    this.push(Buffer.from(this.bytes));
    this.push(null);
  }
}

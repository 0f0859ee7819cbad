const CODE_START = 'HTTP/1.1 '.length;
const CODE_END = CODE_START + 3;
const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const ZERO = 0x30;

/**
 * A service may send `100 Continue` unasked. undici hangs up on that, though it skips every other interim status.
 * So this follows the bytes up to a reply's final status, and turns each 100 into a 102.
 */
export class InterimHeads {
  private watching = false;
  /** Bytes of the current head so far. */
  private position = 0;
  private status = 0;
  private lineIsEmpty = false;

  expectReply(): void {
    this.watching = true;
    this.startHead();
  }

  /** Changes the chunk in place. A head may be split anywhere. */
  mend(chunk: Buffer): void {
    for (let index = 0; this.watching && index < chunk.length; index++) {
      const byte = chunk[index]!;
      const position = this.position++;
      if (position >= CODE_END) this.skipToNextHead(byte);
      else if (position >= CODE_START) this.status = this.status * 10 + byte - ZERO;
      if (position !== CODE_END - 1) continue;
      if (this.status === 100) chunk[index] = ZERO + 2;
      this.watching = this.status < 200 && this.status !== 101;
    }
  }

  private skipToNextHead(byte: number): void {
    if (byte === LINE_FEED && this.lineIsEmpty) this.startHead();
    else if (byte !== CARRIAGE_RETURN) this.lineIsEmpty = byte === LINE_FEED;
  }

  private startHead(): void {
    this.position = 0;
    this.status = 0;
    this.lineIsEmpty = false;
  }
}

const REDRAW_INTERVAL = 100;
/** A CI log keeps every line, and needs only a sign of life. */
const LOG_INTERVAL = 5000;

/** Tells on standard error how far a long job is: in place on a terminal, and now and then in a log. */
export class Progress {
  private shownAt = process.stderr.isTTY ? -Infinity : performance.now();

  update(text: string): void {
    const { stderr } = process;
    if (performance.now() - this.shownAt < (stderr.isTTY ? REDRAW_INTERVAL : LOG_INTERVAL)) return;
    this.shownAt = performance.now();
    stderr.write(stderr.isTTY ? `\r${text}\x1b[K` : `${text}\n`);
  }

  /** Makes room for other output. */
  clear(): void {
    if (!process.stderr.isTTY) return;
    process.stderr.write('\r\x1b[K');
    this.shownAt = -Infinity;
  }
}

import type { SchemaViolation } from '../errors.js';

const MAX_FAILURES = 1000;
const MAX_DETAILS = 50;
const MAX_CONSTRAINT_TEXT = 16_384;
const MAX_PATH = 300;

/** What is wrong with a value. Its size is bounded, however many mistakes there are and however long their keys. */
export class Report {
  /** The `failed constraint: …` lines, each once. */
  readonly constraints = new Set<string>();
  readonly details: SchemaViolation[] = [];
  failures = 0;
  private textLength = 0;

  constructor(private readonly part: SchemaViolation['part']) {}

  get isFull(): boolean {
    return this.failures >= MAX_FAILURES || this.textLength >= MAX_CONSTRAINT_TEXT;
  }

  /** `trail` is the way through the schema to the keyword, with a dot before each step. */
  add(
    trail: string,
    valueText: string,
    { path, key, keyword, message }: Omit<SchemaViolation, 'part'>,
  ): void {
    if (this.isFull) return;
    this.failures++;
    const constraint = `failed constraint: ${shorten(trail.slice(1))}: ${valueText}`;
    if (!this.constraints.has(constraint)) this.textLength += constraint.length;
    this.constraints.add(constraint);
    if (this.details.length >= MAX_DETAILS) return;
    const named = key === undefined ? {} : { key: shorten(key) };
    this.details.push({ part: this.part, path: shorten(path), ...named, keyword, message: shorten(message) });
  }
}

function shorten(text: string): string {
  if (text.length <= MAX_PATH) return text;
  return `${text.slice(0, MAX_PATH / 2)}…${text.slice(-MAX_PATH / 2)}`.toWellFormed();
}

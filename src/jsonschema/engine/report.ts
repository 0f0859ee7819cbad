import type { SchemaViolation } from '../errors.js';

const MAX_FAILURES = 1000;
const MAX_DETAILS = 50;
const MAX_CONSTRAINT_TEXT = 16_384;
const MAX_PATH = 300;

export type Fault = Omit<SchemaViolation, 'part'>;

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
  add(trail: string, valueText: string, fault: Fault): void {
    if (this.isFull) return;
    this.addConstraint(trail, valueText);
    this.addDetail(fault);
  }

  /** For a Standard Schema, whose message stands in for the keyword's value. It may quote the client at any length. */
  addIssue(trail: string, fault: Fault): void {
    this.add(trail, shorten(fault.message), fault);
  }

  addConstraint(trail: string, valueText: string): void {
    const constraint = `failed constraint: ${shorten(trail.slice(1))}: ${valueText}`;
    if (!this.constraints.has(constraint)) this.textLength += constraint.length;
    this.constraints.add(constraint);
  }

  addDetail({ path, key, keyword, message }: Fault): void {
    this.failures++;
    if (this.details.length >= MAX_DETAILS) return;
    const named = key === undefined ? {} : { key: shorten(key) };
    this.details.push({ part: this.part, path: shorten(path), ...named, keyword, message: shorten(message) });
  }
}

function shorten(text: string): string {
  if (text.length <= MAX_PATH) return text;
  return `${text.slice(0, MAX_PATH / 2)}…${text.slice(-MAX_PATH / 2)}`.toWellFormed();
}
